#pragma once

#include <memory>
#include <utility>

#include "absl/status/statusor.h"
#include "node/server/io/event_loop.h"
#include "proto/net/clock.h"
#include "proto/net/file_descriptor.h"

namespace halocache::server {

// An event loop on the kernel's clock and descriptors.
class EpollLoop final : public EventLoop {
 public:
  static absl::StatusOr<std::unique_ptr<EpollLoop>> Create();

  Instant Now() const override { return net::Now(); }

  // Closing the descriptor ends the watch.
  bool Watch(int fd, Handler& handler);
  void WatchWrites(int fd, Handler& handler, bool watch);

  void Run();
  // May be called from any thread.
  void Stop();

 private:
  EpollLoop(net::FileDescriptor epoll, net::FileDescriptor doorbell)
      : epoll_(std::move(epoll)), doorbell_(std::move(doorbell)) {}

  void OnPosted() override;
  int TimeoutMilliseconds() const;

  const net::FileDescriptor epoll_;
  const net::FileDescriptor doorbell_;
  bool stopped_ = false;
};

}  // namespace halocache::server
