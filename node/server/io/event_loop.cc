#include "node/server/io/event_loop.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <utility>

namespace halocache::server {
namespace {

constexpr std::uint32_t kReadEvents = EPOLLIN | EPOLLRDHUP | EPOLLET;

}  // namespace

absl::StatusOr<std::unique_ptr<EventLoop>> EventLoop::Create() {
  net::FileDescriptor epoll(epoll_create1(EPOLL_CLOEXEC));
  net::FileDescriptor doorbell(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
  epoll_event event{.events = kReadEvents, .data = {.ptr = nullptr}};
  if (!epoll || !doorbell || epoll_ctl(epoll.get(), EPOLL_CTL_ADD, doorbell.get(), &event) != 0) {
    return absl::ErrnoToStatus(errno, "cannot make an event loop");
  }
  return std::unique_ptr<EventLoop>(new EventLoop(std::move(epoll), std::move(doorbell)));
}

bool EventLoop::Watch(int fd, Handler& handler) {
  epoll_event event{.events = kReadEvents, .data = {.ptr = &handler}};
  return epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event) == 0;
}

void EventLoop::WatchWrites(int fd, Handler& handler, bool watch) {
  epoll_event event{.events = watch ? kReadEvents | EPOLLOUT : kReadEvents,
                    .data = {.ptr = &handler}};
  epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, fd, &event);
}

void EventLoop::Schedule(Handler& handler, Handlers& list) {
  if (!std::exchange(handler.scheduled_, true)) list.push_back(handler.shared_from_this());
}

void EventLoop::After(std::chrono::nanoseconds delay, Task task) {
  timers_.emplace(net::Now() + delay, std::move(task));
}

void EventLoop::Post(Task task) {
  const std::lock_guard lock(mutex_);
  if (posted_.empty()) eventfd_write(doorbell_.get(), 1);
  posted_.push_back(std::move(task));
}

void EventLoop::Stop() {
  Post([this] { stopped_ = true; });
}

void EventLoop::Run() {
  std::array<epoll_event, 256> events{};
  while (!stopped_) {
    const int count = epoll_wait(epoll_.get(), events.data(), events.size(), TimeoutMilliseconds());
    // A process that was stopped comes back here. It must see what arrived before any time-out.
    if (count < 0) continue;
    soon_.swap(next_round_);
    bool has_mail = false;
    for (int i = 0; i < count; ++i) {
      if (auto* handler = static_cast<Handler*>(events[i].data.ptr)) {
        handler->OnEvents(events[i].events);
      } else {
        has_mail = true;
      }
    }
    if (has_mail) RunPosted();
    if (!timers_.empty()) RunTimers();
    RunScheduled();
  }
}

int EventLoop::TimeoutMilliseconds() const {
  if (!next_round_.empty()) return 0;
  if (timers_.empty()) return -1;
  const auto wait = timers_.begin()->first - net::Now();
  return std::max<int>(0, std::chrono::ceil<std::chrono::milliseconds>(wait).count());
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
  const Instant now = net::Now();
  while (!timers_.empty() && timers_.begin()->first <= now) {
    timers_.extract(timers_.begin()).mapped()();
  }
}

void EventLoop::RunScheduled() {
  for (std::size_t i = 0; i < soon_.size(); ++i) {  // The list may grow meanwhile.
    Handler& handler = *soon_[i];
    handler.scheduled_ = false;
    handler.OnEvents(0);
  }
  soon_.clear();
}

}  // namespace halocache::server
