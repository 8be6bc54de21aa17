#pragma once

#include <map>
#include <vector>

#include "ring/map/arc_set.h"
#include "ring/map/map.h"

// Who holds copies of whose arc, and who should.
namespace halocache::ring {

// Parts of one owner's arc, by the member that holds them. None is empty.
using Copies = std::map<Incarnation, ArcSet>;

// The members other than its owner that are in sync for `position`, clockwise from it.
std::vector<const Member*> FollowersOf(const Map& map, Position position);

// What of `owner`'s arc the other members are in sync for.
Copies CopiesInSync(const Map& map, const Member& owner);

// What of it they should hold: the next `replicas` - 1 members all of it, and those who are to own
// or follow a part of it after the move under way, that part.
Copies CopiesWanted(const Map& map, const Member& owner);

// Whether the member has an arc, all the followers that it should, and all its copies of others'.
bool IsRestored(const Map& map, const Member& member);

}  // namespace halocache::ring
