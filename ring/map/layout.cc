#include "ring/map/layout.h"

#include <algorithm>
#include <cstdint>

namespace halocache::ring {
namespace {

constexpr double kRingLength = 0x1p64;

using Field = std::optional<Position> Member::*;

Layout LayoutBy(const Map& map, Field field) {
  Layout layout;
  for (const Member& member : map.members) {
    if (const std::optional<Position>& at = member.*field) layout.push_back({*at, &member});
  }
  Sort(layout);
  return layout;
}

std::optional<Arc> ArcBy(const Map& map, const Member& member, Field field) {
  const std::optional<Position>& last = member.*field;
  if (!last) return std::nullopt;
  Arc arc{*last, *last};
  for (const Member& other : map.members) {
    const std::optional<Position>& at = other.*field;
    if (at && *at != *last && arc.Contains(*at)) arc.after = *at;
  }
  return arc;
}

// The part of `a` and `b` that ends where `a` does.
std::optional<Arc> OverlapAtEnd(Arc a, Arc b) {
  if (!b.Contains(a.last)) return std::nullopt;
  return Arc{Distance(a.after, a.last) < Distance(b.after, a.last) ? a.after : b.after, a.last};
}

}  // namespace

Layout HeldLayout(const Map& map) { return LayoutBy(map, &Member::position); }

Layout TargetLayout(const Map& map) {
  return LayoutBy(map, map.moving() ? &Member::target : &Member::position);
}

void Sort(Layout& layout) { std::ranges::sort(layout, {}, &Seat::position); }

bool InOrder(const Layout& layout) {
  std::size_t wraps = 0;
  for (std::size_t i = 0; i < layout.size(); ++i) {
    wraps += layout[i].position <= layout[Before(layout, i)].position ? 1 : 0;
  }
  return wraps == 1;
}

std::optional<Arc> HeldArc(const Map& map, const Member& member) {
  return ArcBy(map, member, &Member::position);
}

std::optional<Arc> TargetArc(const Map& map, const Member& member) {
  return ArcBy(map, member, map.moving() ? &Member::target : &Member::position);
}

std::optional<Arc> ServedArc(const Map& map, const Member& member) {
  return map.ceding ? KeptArc(map, member) : HeldArc(map, member);
}

std::optional<Arc> KeptArc(const Map& map, const Member& member) {
  const std::optional<Arc> held = HeldArc(map, member);
  if (!held || !map.moving()) return held;
  const std::optional<Arc> target = TargetArc(map, member);
  return target ? Overlap(*held, *target) : std::nullopt;
}

std::optional<Arc> Overlap(Arc a, Arc b) {
  if (b.after == b.last) return a;
  if (a.after == a.last) return b;
  const std::optional<Arc> first = OverlapAtEnd(a, b);
  const std::optional<Arc> second = OverlapAtEnd(b, a);
  return !second || (first && Share(*first) >= Share(*second)) ? first : second;
}

double Share(Arc arc) {
  if (arc.after == arc.last) return 1;
  return static_cast<double>(Distance(arc.after, arc.last)) / kRingLength;
}

Position Along(Arc arc, double fraction) {
  if (fraction >= 1) return arc.last;
  const double distance = std::max(fraction, 0.0) * Share(arc) * kRingLength;
  return Position{static_cast<std::uint64_t>(arc.after) + static_cast<std::uint64_t>(distance)};
}

}  // namespace halocache::ring
