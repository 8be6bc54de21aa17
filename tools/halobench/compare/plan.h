#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

#include "tools/halobench/compare/shapes.h"

namespace halocache::bench {

// What a run is to do.
struct Plan {
  std::vector<Shape> shapes;
  std::vector<Contender> contenders;  // The first is the halocached that all ratios are about.

  std::uint32_t rounds = 5;
  std::chrono::milliseconds duration{1000};  // Of one contender's turn in a round.
  std::chrono::milliseconds timeout = Access().timeout;
  std::optional<double> rate;  // For latency, in place of half memcached's peak.

  int server_core = 0;
  int load_core = 1;
  int follower_core = 0;
};

}  // namespace halocache::bench
