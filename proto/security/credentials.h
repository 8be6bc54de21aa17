#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "proto/security/secret.h"

struct ssl_ctx_st;

namespace halocache::security {

// Paths. An empty one is not given.
struct CredentialFiles {
  std::string secret;
  std::string certificate;
  std::string key;  // Empty if it is in `certificate`.
  std::string authority;
};

// Both ends show a certificate that the authority has signed. Names in it are not checked, since
// nodes are reached at whatever addresses they come to have.
struct MutualTls {
  std::string certificate_pem;
  std::string key_pem;
  std::string authority_pem;
  std::shared_ptr<ssl_ctx_st> context;  // The same, for either end of a socket.
};

// What a process shows on a cluster's ports, and demands of the other end: either, both or neither.
struct Credentials {
  static absl::StatusOr<Credentials> Load(const CredentialFiles& files);

  std::optional<Secret> secret;
  std::optional<MutualTls> tls;
};

}  // namespace halocache::security
