#pragma once

#include <array>
#include <cstddef>
#include <string>
#include <vector>

#include "ring/map/layout.h"
#include "ring/map/map.h"

// Orders of seats that keep the copies of a key, which lie on consecutive seats, in different
// zones. Members without a zone count as being in one.
namespace halocache::ring {

// The pairs of seats that share both a zone and some keys: first those that are neighbours, then
// those that are two apart, and so on. Less is better, and neighbours matter most.
using Crowding = std::array<int, kMaxReplicas - 1>;

// The most copies that any seat asks for, and that so many seats can hold.
std::size_t MostCopies(const Layout& layout);

// What a member of `zone` would add if it sat just before `seat`. `copies` counts it too.
Crowding CrowdingAdded(const Layout& layout, std::size_t seat, const std::string& zone,
                       std::size_t copies);

// An order that spaces each zone's members as widely as can be, and does not depend on the order
// given. No two of any k in a row share a zone, unless some zone has over one in k of the members.
std::vector<const Member*> SpreadOverZones(std::vector<const Member*> members);

// Whether `layout` is more crowded than its members would be in that order.
bool IsCrowded(const Layout& layout);

// If it is, a layout that is less so, for which few members change places; their arcs are left
// uneven. Otherwise the same. So mending comes to an end.
Layout MendZones(const Layout& layout);

}  // namespace halocache::ring
