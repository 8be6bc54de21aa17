#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "ring/map/position.h"
#include "ring/map/time.h"

namespace halocache::ring {

// Load is measured, and weighed, over windows of this length.
inline constexpr Duration kLoadWindow = std::chrono::seconds(3);

// What a member measured in one window.
struct LoadReport {
  // The requests between the previous slice and `last`. A much-used key is a slice of its own.
  struct Slice {
    Position last{};
    double requests_per_s = 0;
  };
  static constexpr std::size_t kMaxSlices = 256;

  std::uint64_t window = 0;  // Counts up, so that a report which is repeated is weighed once.
  Arc arc;
  std::vector<Slice> slices;  // Clockwise. The last ends where the arc does.
  double cpu = 0;             // The part of its workers' time that the arc took, 0 to 1.
  double run_queue = 0;       // The host's load average.
  double memory_used = 0;     // 0 to 1.
};

}  // namespace halocache::ring
