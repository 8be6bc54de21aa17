#include "ring/map/arc_set.h"

#include <algorithm>
#include <cstdint>
#include <functional>
#include <utility>

namespace halocache::ring {

ArcSet::ArcSet(const std::optional<Arc>& arc) {
  if (!arc) return;
  const Position first{static_cast<std::uint64_t>(arc->after) + 1};
  const Position end{static_cast<std::uint64_t>(arc->last) + 1};
  if (first == end) {
    edges_ = {Position{}};
  } else if (first < end) {
    edges_ = {first, end};
  } else if (end == Position{}) {
    edges_ = {first};
  } else {
    edges_ = {Position{}, end, first};
  }
}

std::optional<ArcSet> ArcSet::FromEdges(std::vector<Position> edges) {
  if (std::ranges::adjacent_find(edges, std::greater_equal()) != edges.end()) return std::nullopt;
  ArcSet set;
  set.edges_ = std::move(edges);
  return set;
}

ArcSet ArcSet::Combine(const ArcSet& other, unsigned truth_table) const {
  const std::vector<Position>& left = edges_;
  const std::vector<Position>& right = other.edges_;
  ArcSet result;
  for (std::size_t a = 0, b = 0; a < left.size() || b < right.size();) {
    const bool left_first = b == right.size() || (a < left.size() && left[a] < right[b]);
    const Position edge = left_first ? left[a] : right[b];
    if (a < left.size() && left[a] == edge) ++a;
    if (b < right.size() && right[b] == edge) ++b;
    if ((truth_table >> (2 * (a % 2) + b % 2) & 1) != result.edges_.size() % 2) {
      result.edges_.push_back(edge);
    }
  }
  return result;
}

}  // namespace halocache::ring
