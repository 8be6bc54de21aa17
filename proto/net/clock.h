#pragma once

#include <ctime>

#include "ring/map/time.h"

namespace halocache::net {

// CLOCK_BOOTTIME: unlike the monotonic clock, it counts the time that the host was suspended.
inline ring::Instant Now() {
  timespec now{};
  clock_gettime(CLOCK_BOOTTIME, &now);
  return ring::Instant(std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec));
}

}  // namespace halocache::net
