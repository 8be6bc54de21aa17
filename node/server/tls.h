#pragma once

#include <cstddef>
#include <memory>
#include <mutex>
#include <string>

#include "absl/status/statusor.h"
#include "node/server/settings.h"
#include "node/server/transfer.h"

struct ssl_st;
struct ssl_ctx_st;

namespace halocache::server {

// The server's side of one connection. The handshake happens in the first reads.
class TlsSession {
 public:
  explicit TlsSession(ssl_st* ssl) : ssl_(ssl) {}
  TlsSession(const TlsSession&) = delete;
  TlsSession& operator=(const TlsSession&) = delete;
  ~TlsSession();

  Transfer Read(char* data, std::size_t size);
  Transfer Write(const char* data, std::size_t size);

  // Why the handshake failed, if it did.
  const std::string& handshake_error() const { return handshake_error_; }

 private:
  Transfer Explain(int result, std::size_t bytes);

  ssl_st* const ssl_;
  bool failed_ = false;
  std::string handshake_error_;
};

// The certificates and rules that sessions start with. Thread-safe.
class TlsContext {
 public:
  explicit TlsContext(TlsSettings settings) : settings_(std::move(settings)) {}

  // Reads the files, at the start or afresh. On failure the old certificates stay in use.
  absl::Status Load();

  // Null if memory has run out.
  std::unique_ptr<TlsSession> Accept(int socket);

 private:
  const TlsSettings settings_;
  std::mutex mutex_;
  std::shared_ptr<ssl_ctx_st> context_;
};

}  // namespace halocache::server
