#include "ring/map/loss.h"

#include <algorithm>
#include <map>
#include <string_view>

namespace halocache::ring {
namespace {

// The members that have an arc, clockwise from `member`, which is not among them.
std::vector<const Member*> Successors(const Map& map, const Member& member) {
  std::vector<const Member*> successors;
  if (!member.position) return successors;
  for (const Member& other : map.members) {
    if (other.position && other.id != member.id) successors.push_back(&other);
  }
  std::ranges::sort(successors, {}, [from = *member.position](const Member* other) {
    return Distance(from, other->position.value_or(from));
  });
  return successors;
}

}  // namespace

const Member* HeirOf(const Map& map, const Member& member, Loss loss) {
  for (const Member* successor : Successors(map, member)) {
    if (loss == Loss::kNode || successor->zone != member.zone) return successor;
  }
  return nullptr;
}

std::vector<Zone> ZonesOf(const Map& map) {
  std::map<std::string_view, std::size_t> votes;
  for (const Member& member : map.members) votes[member.zone] += map.IsVoter(member.id) ? 1 : 0;
  std::vector<Zone> zones;
  if (votes.size() < 2) return zones;
  const std::size_t all = map.voters.size();
  for (const auto& [name, own] : votes) {
    zones.push_back({std::string(name), own, 2 * own >= all, 2 * own > all});
  }
  return zones;
}

std::vector<const Member*> ZoneClashes(const Map& map, const Member& owner) {
  const auto elsewhere = [&](const Member* other) { return other->zone != owner.zone; };
  std::vector<const Member*> followers = Successors(map, owner);
  if (std::ranges::none_of(followers, elsewhere)) return {};
  followers.resize(std::min<std::size_t>(followers.size(), owner.replicas - 1));
  std::erase_if(followers, elsewhere);
  return followers;
}

}  // namespace halocache::ring
