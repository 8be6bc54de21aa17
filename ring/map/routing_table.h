#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "ring/map/arc_set.h"
#include "ring/map/position.h"

namespace halocache::ring {

// Where requests go for the arc that ends at `last`.
struct Route {
  Position last{};
  std::string name;
  std::string host;  // As advertised.
  std::string ip;    // Numeric, so that the request path never waits for DNS.
  std::uint16_t client_port = 0;
  std::uint16_t peer_port = 0;
  bool local = false;  // This process is the owner, and may answer while it holds a lease.

  bool operator==(const Route&) const = default;
};

// What the request path needs of a map. Immutable.
class RoutingTable {
 public:
  // A table without routes: no key has an owner.
  RoutingTable() = default;
  // `routes` may come in any order. Their positions must differ.
  RoutingTable(Epoch epoch, std::vector<Route> routes, ArcSet in_sync = {});

  Epoch epoch() const { return epoch_; }
  const std::vector<Route>& routes() const { return routes_; }  // Clockwise from zero.
  const ArcSet& in_sync() const { return in_sync_; }            // What this process has a copy of.

  // One route for each node, ordered by name. During a move, a node can have several.
  std::vector<Route> Nodes() const;

  // The index in routes(), which must not be empty, of the owner of `position`.
  std::size_t OwnerOf(Position position) const;

 private:
  Epoch epoch_{};
  std::vector<Route> routes_;
  ArcSet in_sync_;
  std::vector<Position> ends_;  // Apart from the routes, so that a search reads few cache lines.
};

}  // namespace halocache::ring
