#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "proto/net/transfer.h"

struct ssl_st;
struct ssl_ctx_st;

namespace halocache::net {

// TLS on a socket that does not block, and that outlives this. The handshake happens in the first
// reads and writes. The process must ignore SIGPIPE.
class TlsSession {
 public:
  enum class Side : std::uint8_t { kClient, kServer };

  static constexpr std::size_t kRecordBytes = 16 << 10;  // The most that one Write takes.

  // Null if memory has run out.
  static std::unique_ptr<TlsSession> Start(ssl_ctx_st& context, int socket, Side side);

  explicit TlsSession(ssl_st* ssl) : ssl_(ssl) {}
  TlsSession(const TlsSession&) = delete;
  TlsSession& operator=(const TlsSession&) = delete;
  ~TlsSession();

  Transfer Read(char* data, std::size_t size);
  Transfer Write(const char* data, std::size_t size);

  // Whether the last Read surely took all that had arrived.
  bool drained() const { return drained_; }

  // Why the handshake failed, if it did.
  const std::string& handshake_error() const { return handshake_error_; }

 private:
  Transfer Explain(int result, std::size_t bytes);

  ssl_st* const ssl_;
  bool failed_ = false;
  bool drained_ = false;
  std::string handshake_error_;
};

// The first error that OpenSSL has queued on this thread is the cause. Clears the queue.
std::string TakeTlsError(const char* otherwise = "no reason is known");

}  // namespace halocache::net
