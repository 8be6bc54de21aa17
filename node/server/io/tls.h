#pragma once

#include <memory>
#include <mutex>
#include <string>

#include "absl/status/statusor.h"
#include "node/server/settings.h"
#include "proto/net/tls_session.h"

namespace halocache::server {

// The certificates and rules that sessions start with. Thread-safe.
class TlsContext {
 public:
  explicit TlsContext(TlsSettings settings) : settings_(std::move(settings)) {}

  // Reads the files, at the start or afresh. On failure the old certificates stay in use.
  absl::Status Load();

  // Null if memory has run out.
  std::unique_ptr<net::TlsSession> Accept(int socket);

 private:
  const TlsSettings settings_;
  std::mutex mutex_;
  std::shared_ptr<ssl_ctx_st> context_;
};

}  // namespace halocache::server
