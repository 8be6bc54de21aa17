#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "ring/map/followers.h"

// How the ring page and haloctl put the map together with what each member says of itself.
namespace halocache::proto {

class NodeState;

// "serving", "joining", "leaving" or "fenced"; or "unreachable" if `state` is null.
const char* ConditionOf(const ring::Member& member, const NodeState* state);

// What the map says of a follower, and what its owner says.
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
