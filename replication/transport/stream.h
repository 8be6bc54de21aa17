#pragma once

#include <poll.h>

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "proto/net/file_descriptor.h"
#include "proto/net/tls_session.h"
#include "proto/security/credentials.h"
#include "proto/security/handshake.h"

namespace halocache::replication {

// A TCP connection between a follower and an owner. It never blocks, and carries nothing until each
// end has shown the other the cluster's credentials.
class Stream {
 public:
  using Side = security::Handshake::Side;

  Stream(net::FileDescriptor socket, const security::Credentials& credentials, Side side);
  Stream(Stream&&) = default;
  Stream& operator=(Stream&&) = delete;  // It would close the socket before TLS had done with it.

  // Takes the handshakes as far as they will go, and returns whether Send and Receive may be used.
  // Fails with Unauthenticated if the other end is a stranger.
  absl::StatusOr<bool> Establish();

  // Both return how much was moved, which is less than all only if more would block.
  absl::StatusOr<std::size_t> Send(std::string_view bytes);
  absl::StatusOr<std::size_t> Receive(std::span<char> room);

  // What to wait for, in order to receive, to send, or both.
  pollfd interest(bool receiving, bool sending) const;
  int fd() const { return socket_.get(); }

 private:
  absl::StatusOr<std::size_t> Moved(net::Transfer last, std::size_t bytes);

  net::FileDescriptor socket_;
  std::unique_ptr<net::TlsSession> tls_;
  bool lacks_tls_ = false;
  security::Handshake handshake_;
  std::string unsent_;     // Of the handshake.
  bool buffered_ = false;  // TLS may hold more than the last Receive had room for.
  bool send_awaits_read_ = false;
};

}  // namespace halocache::replication
