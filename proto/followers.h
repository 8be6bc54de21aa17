#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "ring/followers.h"

namespace halocache::proto {

class NodeState;

// A follower as people are shown it: what the map says of it, and what its owner says.
struct FollowerSummary {
  std::string name;
  bool in_sync = false;  // For all that it should hold.
  std::string transport = "none";
  std::uint64_t lag_bytes = 0;
};

// One for each holder of `copies`, by name. `owner` is empty if it did not answer.
std::vector<FollowerSummary> SummariseFollowers(const ring::Map& map, const ring::Copies& copies,
                                                const NodeState& owner);

}  // namespace halocache::proto
