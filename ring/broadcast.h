#pragma once

#include "ring/context.h"
#include "ring/map/map.h"

// A decided map travels down a tree of its members, so that no node sends many copies. One that it
// misses fetches it on the next word from a voter.
namespace halocache::ring {

// Sends `map` to the top of the tree, to this node, and straight to its voters and to those who
// lose a vote or their membership by it. `previous` is null for a ring's first map.
void Announce(Context& context, const Map* previous, const MapPtr& map);

// Sends this node's map to the members below it.
void Relay(Context& context);

}  // namespace halocache::ring
