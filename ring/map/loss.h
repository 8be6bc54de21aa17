#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "ring/map/map.h"

// What the map says of losing a member, or a whole zone.
namespace halocache::ring {

enum class Loss : std::uint8_t { kNode, kZone };

// Who would get the member's arc if it were lost, alone or with its zone. Null if nobody would, or
// if it has none.
const Member* HeirOf(const Map& map, const Member& member, Loss loss);

struct Zone {
  std::string name;
  std::size_t votes = 0;
  bool has_half = false;  // Or more: if it falls silent, nothing is served.
  bool has_most = false;  // If it dies, the others drop their data.
};

// By name. None, unless there are two or more.
std::vector<Zone> ZonesOf(const Map& map);

// The members that are to follow `owner`, though they are in its zone. None in a ring of one zone.
std::vector<const Member*> ZoneClashes(const Map& map, const Member& owner);

}  // namespace halocache::ring
