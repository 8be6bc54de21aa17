#pragma once

#include "ring/map/layout.h"
#include "ring/map/map.h"

// Shapes a move so that it asks as little room of any member as it can, since members are full.
// Each function takes the layout that the move would have, and returns it with some seats shifted.
namespace halocache::ring {

// Gives part of each departing member's arc to the member before it, so that both neighbours end
// up equally crowded. Not while an operator has paused balancing.
Layout ShareArcsOfLeavers(const Map& map, Layout layout);

// Undoes that for each member that returns to its old position.
Layout ReturnSharedArcs(const Map& map, Layout layout);

// The first step towards `layout`, in which no member gains at one end of its arc while it loses at
// the other: it has room to take only once it has given. All of `layout` if there is no such step.
Layout GiveBeforeTaking(const Map& map, const Layout& layout);

}  // namespace halocache::ring
