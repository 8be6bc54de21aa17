#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "ring/map/time.h"

namespace halocache::server {

using ring::Instant;

// One thread's clock and its order of work. Each round handles sockets' events, then posted tasks,
// then timers, then scheduled handlers. A subclass supplies the time and the events: the kernel's,
// or a simulator's. Only Post may be called from another thread.
class EventLoop {
 public:
  using Task = std::function<void()>;

  // A handler must not be destroyed while events are handled: the round may hold one more for it.
  class Handler : public std::enable_shared_from_this<Handler> {
   public:
    virtual ~Handler() = default;
    // `events` are edge-triggered and have epoll's bits, or are 0 if the handler was scheduled.
    // Either may be spurious.
    virtual void OnEvents(std::uint32_t events) = 0;

   private:
    friend class EventLoop;
    bool scheduled_ = false;
  };

  virtual ~EventLoop() = default;

  virtual Instant Now() const = 0;

  // Calls the handler before this round ends, or after the next round's events.
  void Soon(Handler& handler) { Schedule(handler, soon_); }
  void NextRound(Handler& handler) { Schedule(handler, next_round_); }

  void After(std::chrono::nanoseconds delay, Task task);
  void Post(Task task);

 protected:
  // A round is BeginRound, the sockets' events, RunPosted if OnPosted has been called, and
  // EndRound.
  void BeginRound() { soon_.swap(next_round_); }
  void RunPosted();
  void EndRound();
  // How long until a round is due, if no event or task comes first. Nothing if none is.
  std::optional<std::chrono::nanoseconds> TimeToRest() const;

 private:
  using Handlers = std::vector<std::shared_ptr<Handler>>;

  // Called on the posting thread, for the first task since the last RunPosted.
  virtual void OnPosted() = 0;

  static void Schedule(Handler& handler, Handlers& list);
  void RunTimers();

  Handlers soon_;
  Handlers next_round_;
  std::multimap<Instant, Task> timers_;

  std::mutex mutex_;
  std::vector<Task> posted_;
};

}  // namespace halocache::server
