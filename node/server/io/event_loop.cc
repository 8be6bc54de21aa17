#include "node/server/io/event_loop.h"

#include <algorithm>
#include <utility>

namespace halocache::server {

void EventLoop::Schedule(Handler& handler, Handlers& list) {
  if (!std::exchange(handler.scheduled_, true)) list.push_back(handler.shared_from_this());
}

void EventLoop::After(std::chrono::nanoseconds delay, Task task) {
  timers_.emplace(Now() + delay, std::move(task));
}

void EventLoop::Post(Task task) {
  const std::lock_guard lock(mutex_);
  if (posted_.empty()) OnPosted();
  posted_.push_back(std::move(task));
}

std::optional<std::chrono::nanoseconds> EventLoop::TimeToRest() const {
  constexpr std::chrono::nanoseconds kNone{};
  if (!next_round_.empty()) return kNone;
  if (timers_.empty()) return std::nullopt;
  return std::max(kNone, timers_.begin()->first - Now());
}

void EventLoop::RunPosted() {
  std::vector<Task> tasks;
  {
    const std::lock_guard lock(mutex_);
    tasks.swap(posted_);
  }
  for (const Task& task : tasks) task();
}

void EventLoop::RunTimers() {
  const Instant now = Now();
  while (!timers_.empty() && timers_.begin()->first <= now) {
    timers_.extract(timers_.begin()).mapped()();
  }
}

void EventLoop::EndRound() {
  if (!timers_.empty()) RunTimers();
  for (std::size_t i = 0; i < soon_.size(); ++i) {  // The list may grow meanwhile.
    Handler& handler = *soon_[i];
    handler.scheduled_ = false;
    handler.OnEvents(0);
  }
  soon_.clear();
}

}  // namespace halocache::server
