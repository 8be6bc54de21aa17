#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "ring/map/map.h"
#include "ring/map/position.h"

// The geometry of a map: who has which arc.
namespace halocache::ring {

struct Seat {
  Position position{};
  const Member* member = nullptr;  // Into the map that the layout was made from.

  bool operator==(const Seat&) const = default;
};

// Seats in clockwise order.
using Layout = std::vector<Seat>;

Layout HeldLayout(const Map& map);
// As the move under way will leave it, if there is one.
Layout TargetLayout(const Map& map);

// Puts seats in order, clockwise from zero.
void Sort(Layout& layout);
// Whether the seats differ, and go round the ring just once.
bool InOrder(const Layout& layout);

inline std::size_t Before(const Layout& layout, std::size_t seat) {
  return (seat + layout.size() - 1) % layout.size();
}
inline std::size_t After(const Layout& layout, std::size_t seat) {
  return (seat + 1) % layout.size();
}
inline Arc ArcOf(const Layout& layout, std::size_t seat) {
  return {layout[Before(layout, seat)].position, layout[seat].position};
}

// The arc that ends at the member's position, if it has one.
std::optional<Arc> HeldArc(const Map& map, const Member& member);

// Its arc once the move under way is done, if there is one.
std::optional<Arc> TargetArc(const Map& map, const Member& member);

// Its arc, less what the move under way would take.
std::optional<Arc> KeptArc(const Map& map, const Member& member);

// What the member may serve under `map`: its arc, less what it is ceding.
std::optional<Arc> ServedArc(const Map& map, const Member& member);

// The longest arc that lies in both.
std::optional<Arc> Overlap(Arc a, Arc b);

// The part of the ring that `arc` covers: above 0, and at most 1.
double Share(Arc arc);

// The position that lies `fraction` (0 to 1) of the way along `arc`.
Position Along(Arc arc, double fraction);

}  // namespace halocache::ring
