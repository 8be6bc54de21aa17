#include "client/connection.h"

#include <fcntl.h>
#include <sys/socket.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/wire.h"
#include "proto/net/socket.h"

namespace halocache::client {
namespace {

constexpr std::size_t kEncryptedAtOnce = 64 << 10;
constexpr std::size_t kMaxGreetingBytes = 1024;

bool WouldWait(int error) { return error == EAGAIN || error == EINTR; }

bool Configure(int socket) {
  // A read that waits in the kernel, for a bounded time, saves each call a poll.
  const timeval wait{.tv_usec = std::chrono::microseconds(Connection::kWait).count()};
  // Closing drops what is unsent, so that a write that was given up does not arrive long after.
  const linger abort{.l_onoff = 1, .l_linger = 0};
  return setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &wait, sizeof wait) == 0 &&
         setsockopt(socket, SOL_SOCKET, SO_LINGER, &abort, sizeof abort) == 0 &&
         fcntl(socket, F_SETFL, 0) == 0;
}

}  // namespace

Connection::Connection(net::FileDescriptor socket, const Access& access)
    : socket_(std::move(socket)), access_(access) {}

absl::StatusOr<std::unique_ptr<Connection>> Connection::Open(const Node& node,
                                                             const Access& access) {
  absl::StatusOr<net::FileDescriptor> socket = net::StartConnecting(node.address);
  if (!socket.ok()) return absl::UnavailableError(socket.status().message());
  if (!Configure(socket->get())) {
    return absl::UnavailableError(std::generic_category().message(errno));
  }
  std::unique_ptr<Connection> connection(new Connection(*std::move(socket), access));
  if (access.tls) {
    absl::StatusOr<std::unique_ptr<TlsFilter>> filter = access.tls->NewFilter(node.host);
    if (!filter.ok()) return filter.status();
    connection->tls_ = *std::move(filter);
  }
  // A login has the form of a set, so a node that wants none would store the password. Ask first.
  // The space makes five bytes, the fewest that a node that expects TLS will refuse.
  if (absl::Status status = connection->Say("mn \r\n"); !status.ok()) return status;
  return connection;
}

pollfd Connection::interest() const {
  pollfd interest{.fd = socket_.get(), .events = POLLIN};
  if (has_output()) interest.events |= POLLOUT;
  return interest;
}

absl::Status Connection::Send() {
  while (has_output()) {
    if (tls_ && wire_.empty()) {
      const std::string_view part = requests_.view().substr(0, kEncryptedAtOnce);
      if (absl::Status status = Say(part); !status.ok()) return status;
      requests_.Consume(part.size());
    }
    CountedBuffer& queue = tls_ || !wire_.empty() ? wire_ : requests_;
    const std::string_view bytes = queue.view();
    const ssize_t sent =
        send(socket_.get(), bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent < 0) {
      return WouldWait(errno) ? absl::OkStatus() : Lost(std::generic_category().message(errno));
    }
    queue.Consume(sent);
  }
  return absl::OkStatus();
}

absl::Status Connection::Receive(std::span<char> scratch, bool wait) {
  const ssize_t size = recv(socket_.get(), scratch.data(), scratch.size(), wait ? 0 : MSG_DONTWAIT);
  if (size == 0) return Lost("it closed the connection");
  if (size < 0) {
    return WouldWait(errno) ? absl::OkStatus() : Lost(std::generic_category().message(errno));
  }
  const std::string_view received(scratch.data(), size);
  if (!tls_) {
    replies_.back() << received;
  } else if (absl::Status status = tls_->Read(received, replies_.back(), wire_.back());
             !status.ok()) {
    return status;
  }
  return ready() ? absl::OkStatus() : ContinueGreeting();
}

absl::Status Connection::Say(std::string_view plain) {
  if (tls_) return tls_->Write(plain, wire_.back());
  wire_.back() << plain;
  return absl::OkStatus();
}

absl::Status Connection::ContinueGreeting() {
  const std::string line(replies_.view());
  if (!line.ends_with('\n') && line.size() < kMaxGreetingBytes) return absl::OkStatus();
  replies_.Consume(line.size());

  if (line == (stage_ == Stage::kGreeting ? "MN\r\n" : "STORED\r\n")) {
    stage_ = Stage::kReady;
    return absl::OkStatus();
  }
  if (stage_ == Stage::kLoggingIn) {
    return absl::UnauthenticatedError("it refused the login of " + access_.login->user);
  }
  if (!line.starts_with("CLIENT_ERROR unauthenticated")) {
    return absl::UnavailableError("it answered a new connection with: " + Excerpt(line));
  }
  if (!access_.login) return absl::UnauthenticatedError("it wants a login, and none is set");
  stage_ = Stage::kLoggingIn;
  const std::string token = access_.login->user + " " + access_.login->password;
  return Say(absl::StrCat("set login 0 -1 ", token.size(), "\r\n", token, "\r\n"));
}

absl::Status Connection::Lost(std::string reason) const {
  const bool spoke_in_vain = !ready() && wire_.consumed() > 0;
  if (spoke_in_vain) reason += tls_ ? " (does it speak TLS?)" : " (does it require TLS?)";
  return absl::UnavailableError(reason);
}

}  // namespace halocache::client
