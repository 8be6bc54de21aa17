#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "node/server/io/event_loop.h"
#include "proto/net/address.h"
#include "proto/net/transfer.h"

namespace halocache::server {

using net::Transfer;

// One end of a stream of bytes, on one event loop. It never blocks, and destroying it closes it.
class Socket {
 public:
  virtual ~Socket() = default;

  // Has the loop tell `handler` of input and hang-ups. Returns false if it cannot.
  virtual bool Watch(EventLoop::Handler& handler) = 0;
  // Whether it is also to be told of room to write.
  virtual void WatchWrites(bool watch) = 0;

  virtual Transfer Read(std::span<char> room) = 0;
  // Whether the last Read surely took all that had arrived.
  virtual bool drained() const = 0;
  // Writes all of `bytes`, which is kMoved, or as many as the socket takes.
  virtual Transfer Write(std::string_view bytes) = 0;

  // Makes closing a reset, which discards what is unsent, and which the other end can tell.
  virtual void Abort() = 0;
  // Why its TLS handshake failed, if it did.
  virtual std::string handshake_error() const { return {}; }

  // Its descriptor, or -1 if the kernel does not know it.
  int fd() const { return fd_; }
  // Whether its bytes go to fd() as they are, so that a caller may make the system calls itself.
  bool direct() const { return direct_; }

 protected:
  Socket() = default;
  Socket(int fd, bool direct) : fd_(fd), direct_(direct) {}

 private:
  const int fd_ = -1;
  const bool direct_ = false;
};

// Starts to connect to another node's peer port. A failure may show only when the socket is used.
using Dialer = std::function<absl::StatusOr<std::unique_ptr<Socket>>(const net::HostPort&)>;

}  // namespace halocache::server
