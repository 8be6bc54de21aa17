#include "ring/map/order.h"

#include <algorithm>

#include "absl/strings/str_format.h"

namespace halocache::ring {

absl::StatusOr<Layout> Resized(const Map& map, const Order::Resize& resize) {
  const auto staying = [](const Member& member) { return member.position && !member.departing; };
  if (map.moving() || !std::ranges::all_of(map.members, staying)) {
    return absl::FailedPreconditionError("arcs are changing hands already");
  }
  const Member* member = map.Find(resize.member);
  if (member == nullptr) return absl::NotFoundError("the member has gone");
  Layout layout = HeldLayout(map);
  if (layout.size() == 1) {
    return absl::FailedPreconditionError(member->name + " is alone, so it owns the whole ring");
  }

  const std::size_t seat = std::ranges::find(layout, member, &Seat::member) - layout.begin();
  const Seat& successor = layout[After(layout, seat)];
  const Arc both{ArcOf(layout, seat).after, successor.position};
  const double most = Share(both) - kLeastShare + 1e-9;  // So that the figure shown is allowed.
  if (const bool fits = resize.share >= kLeastShare && resize.share <= most; !fits) {
    return absl::OutOfRangeError(absl::StrFormat(
        "%s trades only with its successor, %s, so it can have from %.4g%% to %.4g%% of the ring",
        member->name, successor.member->name, 100 * kLeastShare, 100 * most));
  }
  layout[seat].position = Along(both, resize.share / Share(both));
  Sort(layout);
  return layout;
}

bool IsActionable(const Order& order, const Map& map) {
  if (order.epoch != map.epoch) return false;
  if (!order.resize) return order.paused != map.paused;
  const absl::StatusOr<Layout> layout = Resized(map, *order.resize);
  return layout.ok() && (order.paused != map.paused || *layout != HeldLayout(map));
}

}  // namespace halocache::ring
