#include "ring/map/followers.h"

#include <algorithm>

#include "ring/map/layout.h"

namespace halocache::ring {
namespace {

// Gives each part of `held` to the seat that owns it in `layout`, and to that seat's followers.
void AddHolders(const Layout& layout, const ArcSet& held, Copies& copies) {
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    const ArcSet part = held & ArcSet(ArcOf(layout, seat));
    if (part.empty()) continue;
    const std::size_t holders = std::min<std::size_t>(layout[seat].member->replicas, layout.size());
    for (std::size_t i = 0; i < holders; ++i) {
      copies[layout[(seat + i) % layout.size()].member->id] |= part;
    }
  }
}

}  // namespace

std::vector<const Member*> FollowersOf(const Map& map, Position position) {
  const auto distance = [&](const Member* member) {
    return member->position ? Distance(position, *member->position) : UINT64_MAX;
  };
  const Member* owner = &map.members.front();
  for (const Member& member : map.members) {
    if (distance(&member) < distance(owner)) owner = &member;
  }
  std::vector<const Member*> followers;
  for (const Member& member : map.members) {
    if (&member != owner && member.in_sync.Contains(position)) followers.push_back(&member);
  }
  std::ranges::sort(followers, {}, distance);
  return followers;
}

Copies CopiesInSync(const Map& map, const Member& owner) {
  const ArcSet held(HeldArc(map, owner));
  Copies copies;
  for (const Member& member : map.members) {
    if (member.id == owner.id) continue;
    if (ArcSet part = member.in_sync & held; !part.empty()) copies[member.id] = std::move(part);
  }
  return copies;
}

Copies CopiesWanted(const Map& map, const Member& owner) {
  const ArcSet held(HeldArc(map, owner));
  Copies copies;
  if (owner.replicas > 1) AddHolders(HeldLayout(map), held, copies);
  if (map.moving()) AddHolders(TargetLayout(map), held, copies);
  copies.erase(owner.id);
  return copies;
}

bool IsRestored(const Map& map, const Member& member) {
  if (!member.position) return false;
  const Layout layout = HeldLayout(map);
  const std::size_t own =
      std::ranges::lower_bound(layout, *member.position, {}, &Seat::position) - layout.begin();
  for (std::size_t step = 1; step < std::min<std::size_t>(kMaxReplicas, layout.size()); ++step) {
    const Member& follower = *layout[(own + step) % layout.size()].member;
    if (step < member.replicas && !follower.in_sync.Covers(ArcSet(ArcOf(layout, own))))
      return false;
    const std::size_t followed = (own + layout.size() - step) % layout.size();
    if (step < layout[followed].member->replicas &&
        !member.in_sync.Covers(ArcSet(ArcOf(layout, followed)))) {
      return false;
    }
  }
  return true;
}

}  // namespace halocache::ring
