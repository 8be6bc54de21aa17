#pragma once

#include <functional>
#include <vector>

#include "ring/map/layout.h"
#include "ring/map/map.h"

// Where newcomers sit, and who votes.
namespace halocache::ring {

// The first map of a ring: arcs in proportion to memory, and each zone's members far apart. The
// founders' names must differ.
Map FoundingMap(RingId ring, Epoch epoch, const std::vector<Member>& founders);

// The held layout without those who are departing, and with a seat for each newcomer: its name's
// old position, or else a part of the heaviest arc among those that best keep zones apart.
Layout SeatThoseWhoStay(const Map& map);

// Up to kMaxVoters members, spread over zones: with three zones or more, as many as can vote
// without one zone having half of the votes. Sitting voters stay, in their order, unless the spread
// gains by a change; others are chosen only if `eligible`. Never empty.
std::vector<Incarnation> ChooseVoters(const Map& map,
                                      const std::function<bool(const Member&)>& eligible);

}  // namespace halocache::ring
