#pragma once

#include "ring/effects.h"
#include "ring/map/routing_table.h"

namespace halocache::ring {

// The request path's form of a view. While it is being ceded, a range is routed to its
// next owner, which refuses it until the move is done; that owner may be this node, under a route
// that is not local. So one member can have several routes.
RoutingTable RoutesOf(const View& view);

}  // namespace halocache::ring
