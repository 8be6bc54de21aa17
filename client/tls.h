#pragma once

#include <openssl/types.h>

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "halocache/options.h"
#include "proto/net/buffer.h"

namespace halocache::client {

// One connection's TLS, as a filter of bytes. OpenSSL never sees the socket, so it cannot block or
// raise SIGPIPE. Both calls append to `wire` what must be sent, and fail with Unauthenticated if
// the handshake does. `received` may lie in the room at the back of `plain`.
class TlsFilter {
 public:
  explicit TlsFilter(SSL* ssl);

  // What is written before the handshake ends waits for it.
  absl::Status Write(std::string_view plain, net::Buffer& wire);
  absl::Status Read(std::string_view received, net::Buffer& plain, net::Buffer& wire);

 private:
  absl::Status Flush(net::Buffer& wire);
  absl::Status Explain(int result);

  std::unique_ptr<SSL, void (*)(SSL*)> ssl_;
  std::string unwritten_;
  bool accepted_ = false;  // The node has sent data, so it took this client's certificate.
};

// Thread-safe.
class TlsContext {
 public:
  static absl::StatusOr<TlsContext> Load(const TlsOptions& options);

  // `host` is the name or IP address that the node advertises.
  absl::StatusOr<std::unique_ptr<TlsFilter>> NewFilter(const std::string& host) const;

 private:
  std::shared_ptr<SSL_CTX> context_;
  std::string server_name_;
};

}  // namespace halocache::client
