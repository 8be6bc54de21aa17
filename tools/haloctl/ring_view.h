#pragma once

#include <chrono>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "proto/admin.pb.h"
#include "proto/summary.h"
#include "ring/map/map.h"
#include "tools/haloctl/connection.h"
#include "tools/haloctl/output.h"

namespace halocache::ctl {

// The ring as one node sees it, with what each member says of itself.
struct RingView {
  using Follower = proto::FollowerSummary;
  struct Node {
    ring::Member member;
    double share = 0;
    bool voter = false;
    std::optional<proto::NodeState> state;  // None if it did not answer.
    std::vector<Follower> followers;

    std::string ClientAddress() const;
    const char* Condition() const;
    Cell ConditionCell() const;
    Cell MemoryCell() const;
    // Of the follower that is furthest behind.
    Cell LagCell() const;
  };
  struct HotKey {
    std::string key;
    std::string node;
    double requests_per_s = 0;
    double share = 0;  // Of the whole ring's requests.
  };

  static absl::StatusOr<RingView> Fetch(Connection& connection,
                                        std::chrono::nanoseconds timeout = Connection::kTimeout,
                                        const proto::Inquiry& inquiry = {});
  // Fails unless the node is in a ring. Names on standard error the members that do not answer.
  static absl::StatusOr<RingView> FetchMembers(Connection& connection,
                                               const proto::Inquiry& inquiry = {});
  // As Fetch, but if the node has gone, turns `connection` to another member of `map`.
  absl::StatusOr<RingView> FetchAgain(Connection& connection,
                                      std::chrono::nanoseconds timeout = Connection::kTimeout,
                                      const proto::Inquiry& inquiry = {}) const;

  const Node* Find(ring::Incarnation id) const;
  // The error lists the names that there are.
  absl::StatusOr<const Node*> Named(const std::string& name) const;
  // The hottest first.
  std::vector<HotKey> Hottest() const;

  Json ToJson() const;
  // One line: how many nodes, which epoch, and whether settled.
  std::string Summary() const;
  // The same, for standard output.
  std::string Headline() const;

  ring::MapPtr map;         // Null if the node is in no ring.
  std::string unsettled;    // Why. Empty if the ring is settled.
  std::vector<Node> nodes;  // By name.
};

// For polling. A view that is fetched with it has no figures of the caches, or of their load.
proto::Inquiry BriefInquiry();

std::vector<std::string> TabulateHotKeys(std::span<const RingView::HotKey> keys);

}  // namespace halocache::ctl
