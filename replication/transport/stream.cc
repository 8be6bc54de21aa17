#include "replication/transport/stream.h"

#include <sys/socket.h>

#include <cerrno>
#include <utility>

namespace halocache::replication {

using net::Transfer;

Stream::Stream(net::FileDescriptor socket, const security::Credentials& credentials, Side side)
    : socket_(std::move(socket)),
      handshake_(credentials.secret, side, "pull"),
      unsent_(handshake_.TakeOutput()) {
  if (!credentials.tls) return;
  using TlsSide = net::TlsSession::Side;
  tls_ = net::TlsSession::Start(*credentials.tls->context, fd(),
                                side == Side::kCaller ? TlsSide::kClient : TlsSide::kServer);
  lacks_tls_ = tls_ == nullptr;
}

absl::StatusOr<bool> Stream::Establish() {
  if (lacks_tls_) return absl::ResourceExhaustedError("there is no memory for TLS");
  while (!unsent_.empty() || !handshake_.done()) {
    if (!unsent_.empty()) {
      const absl::StatusOr<std::size_t> sent = Send(unsent_);
      if (!sent.ok()) return sent.status();
      if (!unsent_.erase(0, *sent).empty()) return false;
      continue;
    }
    std::string input(handshake_.wanted(), '\0');
    absl::StatusOr<std::size_t> size = Receive(input);
    if (size.ok()) size = handshake_.Read({input.data(), *size});
    if (!size.ok()) return size.status();
    if (*size == 0) return false;
    unsent_ = handshake_.TakeOutput();
  }
  return true;
}

absl::StatusOr<std::size_t> Stream::Send(std::string_view bytes) {
  Transfer last;
  std::size_t sent = 0;
  if (!tls_) {
    const ssize_t result = send(fd(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    last = Transfer::Of(result, errno, Transfer::kAwaitsWrite);
    return Moved(last, last.bytes);
  }
  for (; sent < bytes.size() && last.kind == Transfer::kMoved; sent += last.bytes) {
    last = tls_->Write(bytes.data() + sent, bytes.size() - sent);
  }
  send_awaits_read_ = last.kind == Transfer::kAwaitsRead;
  return Moved(last, sent);
}

absl::StatusOr<std::size_t> Stream::Receive(std::span<char> room) {
  Transfer last;
  std::size_t received = 0;
  if (!tls_) {
    const ssize_t result = recv(fd(), room.data(), room.size(), 0);
    last = Transfer::Of(result, errno, Transfer::kAwaitsRead);
    return Moved(last, last.bytes);
  }
  for (; received < room.size() && last.kind == Transfer::kMoved; received += last.bytes) {
    last = tls_->Read(room.data() + received, room.size() - received);
  }
  buffered_ = last.kind == Transfer::kMoved;
  return Moved(last, received);
}

// What was moved before a failure still counts. The next call finds the failure again.
absl::StatusOr<std::size_t> Stream::Moved(Transfer last, std::size_t bytes) {
  if (bytes > 0 || !last.is_final()) return bytes;
  if (tls_ && !tls_->handshake_error().empty()) {
    return absl::UnauthenticatedError("the TLS handshake failed: " + tls_->handshake_error());
  }
  return absl::UnavailableError(last.kind == Transfer::kEnded ? "the connection was closed"
                                                              : "the connection was lost");
}

pollfd Stream::interest(bool receiving, bool sending) const {
  if (!unsent_.empty() || !handshake_.done()) {
    sending = !unsent_.empty();
    receiving = !sending;
  }
  const int to_send = send_awaits_read_ ? POLLIN : POLLOUT;
  // poll() cannot see what TLS has buffered. Asking for POLLOUT too makes it return at once.
  const int to_receive = buffered_ ? POLLIN | POLLOUT : POLLIN;
  const auto events = static_cast<short>((receiving ? to_receive : 0) | (sending ? to_send : 0));
  return {events != 0 ? fd() : -1, events};
}

}  // namespace halocache::replication
