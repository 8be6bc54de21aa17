#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/connection.h"
#include "halocache/options.h"
#include "proto/net/address.h"
#include "proto/security/credentials.h"

namespace halocache::client {

// Where a client connects, and as whom.
struct Setup {
  // Checks all the options, and reads the files that they name. It does not use the network.
  static absl::StatusOr<Setup> From(const ClientOptions& options);

  std::string name;
  std::vector<net::HostPort> seeds;
  Access access;                      // To client ports.
  security::Credentials credentials;  // For cluster ports.
};

}  // namespace halocache::client
