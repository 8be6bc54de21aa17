#include "proto/net/socket.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <cerrno>

#include "absl/strings/str_cat.h"

namespace halocache::net {
namespace {

absl::Status Failure(int error, const char* action, const Address& address) {
  return absl::ErrnoToStatus(error, absl::StrCat("cannot ", action, " ", address.ToString()));
}

void Enable(const FileDescriptor& socket, int level, int option) {
  const int on = 1;
  setsockopt(socket.get(), level, option, &on, sizeof on);
}

FileDescriptor Open(const Address& address) {
  FileDescriptor socket(::socket(address.family(), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (socket && address.family() != AF_UNIX) {
    // Accepted sockets inherit these from their listener.
    Enable(socket, IPPROTO_TCP, TCP_NODELAY);
    Enable(socket, SOL_SOCKET, SO_KEEPALIVE);
  }
  return socket;
}

}  // namespace

absl::StatusOr<FileDescriptor> Listen(const Address& address, int backlog) {
  FileDescriptor socket = Open(address);
  if (!socket) return Failure(errno, "listen on", address);
  Enable(socket, SOL_SOCKET, SO_REUSEADDR);
  if (address.family() == AF_INET6) Enable(socket, IPPROTO_IPV6, IPV6_V6ONLY);
  if (bind(socket.get(), address.get(), address.size()) != 0 ||
      listen(socket.get(), backlog) != 0) {
    return Failure(errno, "listen on", address);
  }
  return socket;
}

void LimitUnsentBytes(const FileDescriptor& socket, int bytes) {
  setsockopt(socket.get(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &bytes, sizeof bytes);
}

absl::StatusOr<FileDescriptor> StartConnecting(const Address& address) {
  FileDescriptor socket = Open(address);
  if (!socket ||
      (connect(socket.get(), address.get(), address.size()) != 0 && errno != EINPROGRESS)) {
    return Failure(errno, "connect to", address);
  }
  return socket;
}

absl::StatusOr<FileDescriptor> Connect(const Address& address, std::chrono::milliseconds timeout) {
  absl::StatusOr<FileDescriptor> socket = StartConnecting(address);
  if (!socket.ok()) return socket;
  pollfd waiting{.fd = socket->get(), .events = POLLOUT};
  const int ready = poll(&waiting, 1, static_cast<int>(timeout.count()));
  int error = ready == 0 ? ETIMEDOUT : errno;
  socklen_t size = sizeof error;
  if (ready > 0) getsockopt(socket->get(), SOL_SOCKET, SO_ERROR, &error, &size);
  if (error != 0) return Failure(error, "connect to", address);
  return socket;
}

}  // namespace halocache::net
