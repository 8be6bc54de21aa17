#pragma once

#include <poll.h>

#include <algorithm>
#include <chrono>
#include <vector>

namespace halocache::net {

// One wait on a handful of descriptors.
class Poller {
 public:
  void Clear() { watched_.clear(); }
  void Watch(pollfd interest) { watched_.push_back(interest); }

  void Wait(std::chrono::nanoseconds timeout) {
    const auto milliseconds = std::chrono::ceil<std::chrono::milliseconds>(timeout).count();
    poll(watched_.data(), watched_.size(), std::max(static_cast<int>(milliseconds), 0));
  }

  // May be true of a descriptor that has since been closed and opened anew.
  bool Ready(int fd) const {
    return std::ranges::any_of(watched_,
                               [fd](pollfd it) { return it.fd == fd && it.revents != 0; });
  }

 private:
  std::vector<pollfd> watched_;
};

}  // namespace halocache::net
