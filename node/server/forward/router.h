#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "node/server/forward/peer_link.h"
#include "node/server/shared.h"
#include "ring/map/routing_table.h"

namespace halocache::server {

// One worker's view of who serves each key, and its links to them.
class Router {
 public:
  struct Destination {
    bool local = false;
    PeerLink* link = nullptr;  // Ready for commands.
    Instant troubled_since;    // If neither: since when the key has had no server.
  };

  Router(const Shared& shared, EventLoop& loop, BufferPool& buffers,
         std::shared_ptr<BufferBudget> budget)
      : shared_(shared), loop_(loop), buffers_(buffers), budget_(std::move(budget)) {}

  bool clustered() const { return shared_.settings.cluster.has_value(); }
  const ring::RoutingTable& table() const { return *table_; }
  void Install(std::shared_ptr<const ring::RoutingTable> table);

  // Changes with each table.
  std::uint64_t generation() const { return generation_; }

  // `now` must have been read after the request was. Then whatever another node acknowledges once
  // the lease has run out is concurrent with the request, and not before it.
  bool HasLease(Instant now) const {
    return now < shared_.lease_end.load(std::memory_order_acquire);
  }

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
  std::chrono::nanoseconds patience() const {
    return shared_.settings.cluster->failure_timeout / 2;
  }

 private:
  struct Owner {
    std::shared_ptr<PeerLink> link;
    std::uint64_t round = 0;  // That `destination` is for.
    Destination destination;
  };

  Destination Reach(const ring::Route& route, Owner& owner);

  const Shared& shared_;
  EventLoop& loop_;
  BufferPool& buffers_;
  const std::shared_ptr<BufferBudget> budget_;
  std::shared_ptr<const ring::RoutingTable> table_ = std::make_shared<ring::RoutingTable>();
  std::vector<Owner> owners_;  // By route.
  Destination nowhere_{.troubled_since = net::Now()};
  std::uint64_t generation_ = 0;
  std::uint64_t round_ = 0;
  Instant now_;
};

}  // namespace halocache::server
