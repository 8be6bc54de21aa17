#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "proto/admin.pb.h"
#include "ring/map.h"
#include "tools/haloctl/connection.h"
#include "tools/haloctl/output.h"

namespace halocache::ctl {

// The ring as one node sees it, with what each member says of itself.
struct RingView {
  struct Follower {
    std::string name;
    bool in_sync = false;  // For all that it should hold.
    std::string transport = "none";
    std::uint64_t lag_bytes = 0;
  };
  struct Node {
    ring::Member member;
    double share = 0;
    bool voter = false;
    std::optional<proto::NodeState> state;  // None if it did not answer.
    std::vector<Follower> followers;

    std::string ClientAddress() const;
    const char* Condition() const;
  };

  static absl::StatusOr<RingView> Fetch(Connection& connection,
                                        std::chrono::nanoseconds timeout = Connection::kTimeout);

  Json ToJson() const;
  // One line: how many nodes, which epoch, and whether settled.
  std::string Summary() const;

  ring::Epoch epoch{};      // 0 if the node is in no ring.
  std::string unsettled;    // Why. Empty if the ring is settled.
  std::vector<Node> nodes;  // By name.
};

}  // namespace halocache::ctl
