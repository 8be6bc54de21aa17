#pragma once

#include <optional>
#include <vector>

#include "ring/map/position.h"

namespace halocache::ring {

// Any set of positions, kept as the edges of its few arcs.
class ArcSet {
 public:
  ArcSet() = default;
  explicit ArcSet(const std::optional<Arc>& arc);
  static ArcSet Everything() { return ArcSet(Arc{}); }

  // The positions, rising from zero, at which the set starts and stops by turns.
  const std::vector<Position>& edges() const { return edges_; }
  // Nothing unless they rise.
  static std::optional<ArcSet> FromEdges(std::vector<Position> edges);

  bool empty() const { return edges_.empty(); }
  bool Contains(Position position) const {
    bool inside = false;
    for (const Position edge : edges_) inside ^= edge <= position;
    return inside;
  }
  bool Covers(const ArcSet& other) const { return (other - *this).empty(); }

  ArcSet operator|(const ArcSet& other) const { return Combine(other, 0b1110); }
  ArcSet operator&(const ArcSet& other) const { return Combine(other, 0b1000); }
  ArcSet operator-(const ArcSet& other) const { return Combine(other, 0b0100); }
  ArcSet& operator|=(const ArcSet& other) { return *this = *this | other; }
  ArcSet& operator&=(const ArcSet& other) { return *this = *this & other; }
  ArcSet& operator-=(const ArcSet& other) { return *this = *this - other; }
  bool operator==(const ArcSet&) const = default;

 private:
  // Bit 2a + b of `truth_table` is for a position that is in this set if a, and in `other` if b.
  ArcSet Combine(const ArcSet& other, unsigned truth_table) const;

  std::vector<Position> edges_;
};

}  // namespace halocache::ring
