#include "proto/summary.h"

#include <algorithm>

#include "proto/admin.pb.h"

namespace halocache::proto {

const char* ConditionOf(const ring::Member& member, const NodeState* state) {
  if (state == nullptr) return "unreachable";
  if (state->leaving()) return "leaving";
  if (!member.position) return "joining";
  return state->leased() ? "serving" : "fenced";
}

std::vector<FollowerSummary> SummariseFollowers(const ring::Map& map, const ring::Copies& copies,
                                                const NodeState& owner) {
  std::vector<FollowerSummary> followers;
  for (const auto& [id, arcs] : copies) {
    const ring::Member& holder = *map.Find(id);
    followers.push_back({holder.name, holder.in_sync.Covers(arcs)});
    for (const NodeState::Follower& link : owner.followers()) {
      if (ring::Incarnation{link.id()} != id) continue;
      followers.back().transport = link.transport();
      followers.back().lag_bytes = link.lag_bytes();
    }
  }
  std::ranges::sort(followers, {}, &FollowerSummary::name);
  return followers;
}

}  // namespace halocache::proto
