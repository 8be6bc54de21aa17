#include "node/server/kernel/epoll_loop.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <array>
#include <cerrno>

namespace halocache::server {
namespace {

constexpr std::uint32_t kReadEvents = EPOLLIN | EPOLLRDHUP | EPOLLET;

}  // namespace

absl::StatusOr<std::unique_ptr<EpollLoop>> EpollLoop::Create() {
  net::FileDescriptor epoll(epoll_create1(EPOLL_CLOEXEC));
  net::FileDescriptor doorbell(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
  epoll_event event{.events = kReadEvents, .data = {.ptr = nullptr}};
  if (!epoll || !doorbell || epoll_ctl(epoll.get(), EPOLL_CTL_ADD, doorbell.get(), &event) != 0) {
    return absl::ErrnoToStatus(errno, "cannot make an event loop");
  }
  return std::unique_ptr<EpollLoop>(new EpollLoop(std::move(epoll), std::move(doorbell)));
}

bool EpollLoop::Watch(int fd, Handler& handler) {
  epoll_event event{.events = kReadEvents, .data = {.ptr = &handler}};
  return epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event) == 0;
}

void EpollLoop::WatchWrites(int fd, Handler& handler, bool watch) {
  epoll_event event{.events = watch ? kReadEvents | EPOLLOUT : kReadEvents,
                    .data = {.ptr = &handler}};
  epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, fd, &event);
}

void EpollLoop::OnPosted() { eventfd_write(doorbell_.get(), 1); }

void EpollLoop::Stop() {
  Post([this] { stopped_ = true; });
}

void EpollLoop::Run() {
  std::array<epoll_event, 256> events{};
  while (!stopped_) {
    const int count = epoll_wait(epoll_.get(), events.data(), events.size(), TimeoutMilliseconds());
    // A process that was stopped comes back here. It must see what arrived before any time-out.
    if (count < 0) continue;
    BeginRound();
    bool has_mail = false;
    for (int i = 0; i < count; ++i) {
      if (auto* handler = static_cast<Handler*>(events[i].data.ptr)) {
        handler->OnEvents(events[i].events);
      } else {
        has_mail = true;
      }
    }
    if (has_mail) RunPosted();
    EndRound();
  }
}

int EpollLoop::TimeoutMilliseconds() const {
  const std::optional<std::chrono::nanoseconds> rest = TimeToRest();
  return rest ? static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(*rest).count()) : -1;
}

}  // namespace halocache::server
