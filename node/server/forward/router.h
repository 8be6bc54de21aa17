#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "node/server/forward/lease.h"
#include "node/server/forward/peer_link.h"
#include "node/server/settings.h"
#include "ring/map/routing_table.h"

namespace halocache::server {

using ring::Instant;

// One worker's view of who serves each key, and its links to them.
class Router {
 public:
  struct Destination {
    bool local = false;
    PeerLink* link = nullptr;  // Ready for commands.
    Instant troubled_since;    // If neither: since when the key has had no server.
  };

  // Without `cluster` the node is alone, and serves every key.
  Router(const std::optional<ClusterSettings>& cluster, const Lease& lease,
         PeerLink::Factory open_link, Instant now)
      : cluster_(cluster),
        lease_(lease),
        open_link_(std::move(open_link)),
        nowhere_{.troubled_since = now} {}

  bool clustered() const { return cluster_.has_value(); }
  const ring::RoutingTable& table() const { return *table_; }
  void Install(std::shared_ptr<const ring::RoutingTable> table, Instant now);

  // Changes with each table.
  std::uint64_t generation() const { return generation_; }

  bool HasLease(Instant now) const { return lease_.Covers(now); }

  // Whether the table makes this node the key's owner. Says nothing of the lease.
  bool Owns(std::string_view key) const {
    return !table_->routes().empty() &&
           table_->routes()[table_->OwnerOf(ring::PositionOf(key))].local;
  }

  // Whether this node may answer for the key as a follower.
  bool HoldsCopy(std::string_view key) const {
    return HasLease(now_) && table_->in_sync().Contains(ring::PositionOf(key));
  }

  // Fixes the answer of Find for each owner, so that all of a batch's commands for a key go alike.
  void BeginRound(Instant now);
  const Destination& Find(std::string_view key);

  // How long a key that has no server is waited for.
  std::chrono::nanoseconds patience() const { return cluster_->failure_timeout / 2; }

 private:
  struct Owner {
    std::shared_ptr<PeerLink> link;
    std::uint64_t round = 0;  // That `destination` is for.
    Destination destination;
  };

  Destination Reach(const ring::Route& route, Owner& owner);

  const std::optional<ClusterSettings>& cluster_;
  const Lease& lease_;
  const PeerLink::Factory open_link_;
  std::shared_ptr<const ring::RoutingTable> table_ = std::make_shared<ring::RoutingTable>();
  std::vector<Owner> owners_;  // By route.
  Destination nowhere_;
  std::uint64_t generation_ = 0;
  std::uint64_t round_ = 0;
  Instant now_;
};

}  // namespace halocache::server
