#include "ring/map/room.h"

#include <algorithm>
#include <cstddef>
#include <optional>

namespace halocache::ring {
namespace {

// Of a leaver's arc. Its own position must stay free, for its return.
constexpr double kMostForThePredecessor = 0.9;

bool IsInside(Arc arc, Position position) { return position != arc.last && arc.Contains(position); }

}  // namespace

Layout ShareArcsOfLeavers(const Map& map, Layout layout) {
  if (map.paused) return layout;
  const Layout held = HeldLayout(map);
  for (std::size_t leaver = 0; leaver < held.size() && layout.size() > 1; ++leaver) {
    if (!held[leaver].member->departing) continue;
    const Arc left = ArcOf(held, leaver);
    const std::size_t first =
        std::ranges::find(layout, held[Before(held, leaver)]) - layout.begin();
    if (first == layout.size()) continue;
    const std::size_t second = After(layout, first);
    if (left.Contains(layout[second].position)) continue;

    const auto memory_of = [&](std::size_t seat) {
      return static_cast<double>(layout[seat].member->memory_bytes);
    };
    const double has = Share(ArcOf(layout, first));
    const double due = (has + Share(ArcOf(layout, second))) * memory_of(first) /
                       (memory_of(first) + memory_of(second));
    layout[first].position =
        Along(left, std::min((due - has) / Share(left), kMostForThePredecessor));
  }
  Sort(layout);
  return layout;
}

Layout ReturnSharedArcs(const Map& map, Layout layout) {
  for (const Vacancy& vacancy : map.vacancies) {
    const Member* member = map.FindName(vacancy.name);
    if (member == nullptr || member->position || !vacancy.position || !vacancy.start) continue;
    const std::size_t seat =
        std::ranges::find(layout, Seat{*vacancy.position, member}) - layout.begin();
    if (seat == layout.size()) continue;
    const std::size_t before = Before(layout, seat);
    if (before != seat && IsInside(ArcOf(layout, before), *vacancy.start)) {
      layout[before].position = *vacancy.start;
    }
  }
  Sort(layout);
  return layout;
}

Layout GiveBeforeTaking(const Map& map, const Layout& layout) {
  Layout step = layout;
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    const std::optional<Arc> held = HeldArc(map, *layout[seat].member);
    if (!held) continue;
    const Arc target = ArcOf(layout, seat);
    if (IsInside(target, held->after) && IsInside(*held, target.last)) {
      step[Before(layout, seat)].position = held->after;
    } else if (IsInside(target, held->last) && IsInside(*held, target.after)) {
      step[seat].position = held->last;
    }
  }
  const bool moves = std::ranges::any_of(
      step, [](const Seat& seat) { return seat.member->position != seat.position; });
  return moves && InOrder(step) ? step : layout;
}

}  // namespace halocache::ring
