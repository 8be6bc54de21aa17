#pragma once

#include <optional>
#include <string>

#include "ring/map/map.h"

// What is promised of zones, worked out apart from the code that is to bring it about. Each takes
// the map of a settled ring, and those that return a string say what is wrong.
namespace halocache::sim {

// Two copies of a key in one zone, where some order of the seats has none; or a zone, of three or
// more, with half of the votes.
std::optional<std::string> ZoneFault(const ring::Map& map);

// Whether there are three zones or more, none with over half of the members, and every arc is to
// have a copy.
bool MustOutliveAZone(const ring::Map& map);

// A member that would inherit an arc from `zone`, and is not in sync for it.
std::optional<std::string> ColdHeir(const ring::Map& map, const std::string& zone);

}  // namespace halocache::sim
