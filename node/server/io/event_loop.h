#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "absl/status/statusor.h"
#include "node/server/clock.h"
#include "proto/net/file_descriptor.h"

namespace halocache::server {

// An edge-triggered epoll loop. Each round handles events, then posted tasks, then timers, then
// scheduled handlers. Only Post and Stop may be called from another thread.
class EventLoop {
 public:
  using Task = std::function<void()>;

  // A handler must not be destroyed while events are handled: the round may hold one more for it.
  class Handler : public std::enable_shared_from_this<Handler> {
   public:
    virtual ~Handler() = default;
    // `events` are epoll's, or 0 if the handler was scheduled. Either may be spurious.
    virtual void OnEvents(std::uint32_t events) = 0;

   private:
    friend class EventLoop;
    bool scheduled_ = false;
  };

  static absl::StatusOr<std::unique_ptr<EventLoop>> Create();

  // Closing the descriptor ends the watch.
  bool Watch(int fd, Handler& handler);
  void WatchWrites(int fd, Handler& handler, bool watch);

  // Calls the handler before this round ends, or after the next round's events.
  void Soon(Handler& handler) { Schedule(handler, soon_); }
  void NextRound(Handler& handler) { Schedule(handler, next_round_); }

  void After(std::chrono::nanoseconds delay, Task task);
  void Post(Task task);

  void Run();
  void Stop();

 private:
  using Handlers = std::vector<std::shared_ptr<Handler>>;

  EventLoop(net::FileDescriptor epoll, net::FileDescriptor doorbell)
      : epoll_(std::move(epoll)), doorbell_(std::move(doorbell)) {}

  static void Schedule(Handler& handler, Handlers& list);
  int TimeoutMilliseconds() const;
  void RunPosted();
  void RunTimers();
  void RunScheduled();

  const net::FileDescriptor epoll_;
  const net::FileDescriptor doorbell_;
  bool stopped_ = false;
  Handlers soon_;
  Handlers next_round_;
  std::multimap<Instant, Task> timers_;

  std::mutex mutex_;
  std::vector<Task> posted_;
};

}  // namespace halocache::server
