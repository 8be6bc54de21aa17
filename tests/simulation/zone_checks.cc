#include "tests/simulation/zone_checks.h"

#include <algorithm>
#include <cstddef>
#include <map>

#include "absl/strings/str_cat.h"
#include "ring/map/layout.h"

namespace halocache::sim {
namespace {

struct ZoneCensus {
  explicit ZoneCensus(const ring::Map& map) {
    std::map<std::string, std::size_t> sizes;
    for (const ring::Member& member : map.members) {
      largest = std::max(largest, ++sizes[member.zone]);
    }
    zones = sizes.size();
  }

  std::size_t zones = 0;
  std::size_t largest = 0;
};

}  // namespace

std::optional<std::string> ZoneFault(const ring::Map& map) {
  const ZoneCensus census(map);
  const ring::Layout layout = ring::HeldLayout(map);
  // A zone's members can be this many seats apart, and no more.
  const std::size_t spacing = layout.size() / census.largest;
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    const ring::Member& owner = *layout[seat].member;
    for (std::size_t step = 1; step < std::min<std::size_t>(owner.replicas, spacing); ++step) {
      const ring::Member& follower = *layout[(seat + step) % layout.size()].member;
      if (follower.zone != owner.zone) continue;
      return absl::StrCat(owner.name, " and its follower ", follower.name, " share a zone");
    }
  }
  std::map<std::string, std::size_t> votes;
  for (const ring::Incarnation id : map.voters) {
    const std::string& zone = map.Find(id)->zone;
    if (2 * ++votes[zone] >= map.voters.size() && census.zones >= 3) {
      return absl::StrCat("the zone ", zone, " has half of the votes");
    }
  }
  return std::nullopt;
}

bool MustOutliveAZone(const ring::Map& map) {
  const ZoneCensus census(map);
  return census.zones >= 3 && 2 * census.largest <= map.members.size() &&
         std::ranges::all_of(map.members, [](const ring::Member& it) { return it.replicas > 1; });
}

std::optional<std::string> ColdHeir(const ring::Map& map, const std::string& zone) {
  const ring::Layout layout = ring::HeldLayout(map);
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    std::size_t heir = seat;
    while (layout[heir].member->zone == zone) heir = ring::After(layout, heir);
    const ring::Member& member = *layout[heir].member;
    if (heir == seat || member.in_sync.Covers(ring::ArcSet(ring::ArcOf(layout, seat)))) continue;
    return absl::StrCat(member.name, " would inherit from ", layout[seat].member->name,
                        " without its keys");
  }
  return std::nullopt;
}

}  // namespace halocache::sim
