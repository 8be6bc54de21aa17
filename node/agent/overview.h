#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "node/agent/events.h"
#include "proto/summary.h"
#include "ring/balance/hot_keys.h"
#include "ring/map/map.h"

namespace halocache::proto {
class NodeState;
class RingStatus;
}  // namespace halocache::proto

namespace halocache::agent {

// The ring as this node sees it, for people and for metrics.
struct Overview {
  // A figure for the keys of an arc, and one for its hits.
  struct KeysAndHits {
    double keys = 0;
    double hits = 0;
  };
  // As proto::Audit.
  struct Audit {
    KeysAndHits amount;  // Items, and hits a second.
    KeysAndHits without_node;
    KeysAndHits without_zone;
  };
  // What a node says of itself.
  struct Report {
    ring::Incarnation id{};
    std::string name;
    bool leased = false;
    std::uint64_t items = 0;  // In its own arc.
    std::uint64_t used_bytes = 0;
    std::uint64_t hits = 0;
    std::uint64_t misses = 0;
    double requests_per_s = 0;
    std::vector<ring::HotKeys::Key> hot_keys;  // The hottest first.
    std::size_t clients = 0;
    std::optional<Audit> audit;
  };
  using Follower = proto::FollowerSummary;
  struct Node {
    ring::Member member;
    const char* condition = "";  // From proto::ConditionOf.
    double share = 0;
    std::optional<Report> report;     // None if it was not asked, or did not answer.
    std::vector<Follower> followers;  // Those that it should have.
    std::size_t whole_copies = 0;     // Of its arc, on other members.
  };

  // `status` holds the states of the members that answered.
  static Overview Of(const ring::MapPtr& map, const proto::NodeState& own,
                     const proto::RingStatus& status, Events events);

  Report own;
  ring::MapPtr map;         // Null while this node is in no ring.
  std::vector<Node> nodes;  // By name.
  std::string unsettled;    // Why the ring is not settled. Empty if it is.
  Events events;
};

}  // namespace halocache::agent
