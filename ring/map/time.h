#pragma once

#include <chrono>

namespace halocache::ring {

using Duration = std::chrono::nanoseconds;

// A node's own clock, which never steps and runs on while the node is paused or suspended. Nothing
// in ring/ reads it, and readings of two nodes are never compared.
struct BootClock {};
using Instant = std::chrono::time_point<BootClock, Duration>;

// Before any reading, yet safe to subtract from one.
inline constexpr Instant kLongAgo{Duration::min() / 2};

constexpr double Seconds(Duration duration) {
  return std::chrono::duration<double>(duration).count();
}

}  // namespace halocache::ring
