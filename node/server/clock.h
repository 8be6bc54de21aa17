#pragma once

#include <chrono>
#include <ctime>

#include "node/cache/item.h"

namespace halocache::server {

// CLOCK_BOOTTIME, which goes on while the machine is suspended, as a lease must.
struct BootClock {
  using duration = std::chrono::nanoseconds;
  using time_point = std::chrono::time_point<BootClock>;

  static time_point now() {
    timespec time{};
    clock_gettime(CLOCK_BOOTTIME, &time);
    return time_point(std::chrono::seconds(time.tv_sec) + duration(time.tv_nsec));
  }
};
using Instant = BootClock::time_point;

// Unix time as it was at the start, counted on from there, so that a step in the system's clock
// neither expires items nor revives them.
class Calendar {
 public:
  std::chrono::nanoseconds SinceEpoch(Instant instant) const {
    return start_since_epoch_ + (instant - start_);
  }
  cache::UnixTime SecondsAt(Instant instant) const {
    return std::chrono::floor<std::chrono::seconds>(SinceEpoch(instant)).count();
  }
  Instant start() const { return start_; }

 private:
  Instant start_ = BootClock::now();
  std::chrono::nanoseconds start_since_epoch_ = std::chrono::system_clock::now().time_since_epoch();
};

}  // namespace halocache::server
