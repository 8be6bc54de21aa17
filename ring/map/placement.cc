#include "ring/map/placement.h"

#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"

namespace halocache::ring {
namespace {

// Spaces each zone's members evenly among the others.
void InterleaveZones(std::vector<Member>& members) {
  std::ranges::sort(members, {}, &Member::name);
  std::map<std::string, int> size;
  for (const Member& member : members) ++size[member.zone];
  std::map<std::string, int> seen;
  std::map<Incarnation, double> turn;
  for (const Member& member : members) {
    turn[member.id] = (seen[member.zone]++ + 0.25) / size[member.zone];
  }
  std::ranges::stable_sort(members, [&](const Member& a, const Member& b) {
    return std::tie(turn[a.id], a.zone) < std::tie(turn[b.id], b.zone);
  });
}

bool IsTaken(const Layout& layout, Position position) {
  return std::ranges::binary_search(layout, position, {}, &Seat::position);
}

std::optional<Position> OldPosition(const Map& map, const Member& member) {
  const auto vacancy = std::ranges::find(map.vacancies, member.name, &Vacancy::name);
  return vacancy != map.vacancies.end() ? vacancy->position : std::nullopt;
}

Position SplitHeaviest(const Layout& layout, const Member& newcomer) {
  std::size_t best = 0;
  std::pair<int, double> best_merit{-3, 0};
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    const Member& owner = *layout[seat].member;
    const std::string& zone_before = layout[Before(layout, seat)].member->zone;
    const int clashes_mended = (zone_before == owner.zone) - (zone_before == newcomer.zone) -
                               (newcomer.zone == owner.zone);
    const std::pair merit{clashes_mended,
                          Share(ArcOf(layout, seat)) / static_cast<double>(owner.memory_bytes)};
    if (merit > best_merit) std::tie(best, best_merit) = std::pair(seat, merit);
  }
  const auto own = static_cast<double>(newcomer.memory_bytes);
  const auto other = static_cast<double>(layout[best].member->memory_bytes);
  return Along(ArcOf(layout, best), own / (own + other));
}

void Insert(Layout& layout, Position position, const Member& member) {
  while (IsTaken(layout, position)) position = Position{static_cast<std::uint64_t>(position) + 1};
  layout.insert(std::ranges::lower_bound(layout, position, {}, &Seat::position),
                {position, &member});
}

}  // namespace

Map FoundingMap(RingId ring, Epoch epoch, std::vector<Member> founders) {
  InterleaveZones(founders);
  double total = 0;
  for (const Member& member : founders) total += static_cast<double>(member.memory_bytes);
  Layout layout;
  double before = 0;
  for (const Member& member : founders) {
    before += static_cast<double>(member.memory_bytes);
    Insert(layout, Along(Arc{}, before / total), member);
  }

  Map map{.ring = ring, .epoch = epoch, .term = epoch};
  for (const Seat& seat : layout) {
    Member& member = map.members.emplace_back(*seat.member);
    member.joined = epoch;
    member.position = seat.position;
  }
  std::ranges::sort(map.members, {}, &Member::id);
  map.voters = ChooseVoters(map, [](const Member&) { return true; });
  map.reason = founders.size() == 1 ? absl::StrCat(founders[0].name, " founded the ring")
                                    : absl::StrCat(founders.size(), " nodes founded the ring");
  return map;
}

Layout SeatThoseWhoStay(const Map& map) {
  Layout layout = HeldLayout(map);
  std::erase_if(layout, [](const Seat& seat) { return seat.member->departing; });
  // Those who return go first, so that no stranger splits the arc that was being kept for them.
  std::vector<const Member*> strangers;
  for (const Member& member : map.members) {
    if (member.position || member.departing) continue;
    const std::optional<Position> old = OldPosition(map, member);
    if (old && !IsTaken(layout, *old)) {
      Insert(layout, *old, member);
    } else {
      strangers.push_back(&member);
    }
  }
  for (const Member* member : strangers) {
    Insert(layout, layout.empty() ? Position{} : SplitHeaviest(layout, *member), *member);
  }
  return layout;
}

std::vector<Incarnation> ChooseVoters(const Map& map,
                                      const std::function<bool(const Member&)>& eligible) {
  std::vector<const Member*> pool;  // In order of preference.
  for (const Incarnation id : map.voters) {
    if (const Member* member = map.Find(id)) pool.push_back(member);
  }
  for (const Member& member : map.members) {
    if (!map.IsVoter(member.id) && eligible(member)) pool.push_back(&member);
  }
  if (pool.empty()) pool.push_back(&map.members.front());

  std::vector<std::size_t> chosen;
  while (chosen.size() < std::min(kMaxVoters, pool.size())) {
    std::pair<std::ptrdiff_t, std::size_t> best{kMaxVoters, 0};
    for (std::size_t i = 0; i < pool.size() && best.first > 0; ++i) {
      if (std::ranges::count(chosen, i) > 0) continue;
      const auto same_zone = [&](std::size_t other) { return pool[other]->zone == pool[i]->zone; };
      best = std::min(best, std::pair(std::ranges::count_if(chosen, same_zone), i));
    }
    chosen.push_back(best.second);
  }
  std::ranges::sort(chosen);
  std::vector<Incarnation> voters(chosen.size());
  std::ranges::transform(chosen, voters.begin(), [&](std::size_t i) { return pool[i]->id; });
  return voters;
}

}  // namespace halocache::ring
