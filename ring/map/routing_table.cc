#include "ring/map/routing_table.h"

#include <algorithm>
#include <utility>

namespace halocache::ring {

RoutingTable::RoutingTable(Epoch epoch, std::vector<Route> routes, ArcSet in_sync)
    : epoch_(epoch), routes_(std::move(routes)), in_sync_(std::move(in_sync)) {
  std::sort(routes_.begin(), routes_.end(),
            [](const Route& a, const Route& b) { return a.last < b.last; });
  for (const Route& route : routes_) ends_.push_back(route.last);
}

std::vector<Route> RoutingTable::Nodes() const {
  std::vector<Route> nodes = routes_;
  std::ranges::sort(nodes, {}, &Route::name);
  const auto same_name = [](const Route& a, const Route& b) { return a.name == b.name; };
  nodes.erase(std::unique(nodes.begin(), nodes.end(), same_name), nodes.end());
  return nodes;
}

std::size_t RoutingTable::OwnerOf(Position position) const {
  // A binary search without branches: positions are random, so no branch could be predicted.
  std::size_t first = 0;
  for (std::size_t size = ends_.size(); size > 1; size -= size / 2) {
    first += ends_[first + size / 2 - 1] < position ? size / 2 : 0;
  }
  first += ends_[first] < position ? 1 : 0;
  return first == ends_.size() ? 0 : first;
}

}  // namespace halocache::ring
