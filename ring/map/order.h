#pragma once

#include <optional>

#include "absl/status/statusor.h"
#include "ring/map/layout.h"
#include "ring/map/map.h"

namespace halocache::ring {

// What an operator asks of the map that follows `epoch`. It lapses once that map is decided,
// granted or not, so it acts at most once, and never on a ring that the operator has not seen.
// Whoever gave it looks at the new map, and gives it again if need be.
struct Order {
  // The member's position moves, so that its successor gives or takes the difference.
  struct Resize {
    Incarnation member{};
    double share = 0;
  };

  Epoch epoch{};
  bool paused = false;
  std::optional<Resize> resize;
};

// The least part of the ring with which a resize leaves a member.
inline constexpr double kLeastShare = 0.001;

// The layout that `resize` asks for, or why `map` does not allow it.
absl::StatusOr<Layout> Resized(const Map& map, const Order::Resize& resize);

// Whether `order` is for `map`, is allowed by it, and would change it.
bool IsActionable(const Order& order, const Map& map);

}  // namespace halocache::ring
