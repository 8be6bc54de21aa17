#pragma once

#include <cstddef>
#include <optional>

#include "tests/simulation/world/world.h"

namespace halocache::sim {

// What a ring of some size costs, on a network with a mean delay of 1 ms.
struct Scale {
  double ordinary_messages_per_s = 0;  // Sent at rest, by the busiest member that is not a voter.
  double voter_messages_per_s = 0;     // By the busiest voter.
  Time time_to_form{};
  Time time_to_join{};    // Until the ring is settled again.
  double arcs_moved = 0;  // By that join, in mean arcs. It cannot be less than 1.
  Time time_to_close{};   // From a kill until every position is served.
};

// Returns nothing if a promise was broken, or the ring did not settle. `nodes` is more than 5.
std::optional<Scale> MeasureScale(std::size_t nodes);

}  // namespace halocache::sim
