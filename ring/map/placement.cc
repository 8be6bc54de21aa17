#include "ring/map/placement.h"

#include <algorithm>
#include <map>
#include <optional>
#include <string_view>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "ring/map/zones.h"

namespace halocache::ring {
namespace {

bool IsTaken(const Layout& layout, Position position) {
  return std::ranges::binary_search(layout, position, {}, &Seat::position);
}

std::optional<Position> OldPosition(const Map& map, const Member& member) {
  const auto vacancy = std::ranges::find(map.vacancies, member.name, &Vacancy::name);
  return vacancy != map.vacancies.end() ? vacancy->position : std::nullopt;
}

Position SplitHeaviest(const Layout& layout, const Member& newcomer) {
  const std::size_t copies = std::min(
      std::max<std::size_t>({2, newcomer.replicas, MostCopies(layout)}), layout.size() + 1);
  std::size_t best = 0;
  std::pair<Crowding, double> least;
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    const auto memory = static_cast<double>(layout[seat].member->memory_bytes);
    const std::pair cost{CrowdingAdded(layout, seat, newcomer.zone, copies),
                         -Share(ArcOf(layout, seat)) / memory};
    if (seat == 0 || cost < least) std::tie(best, least) = std::pair(seat, cost);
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

// Up to kMaxVoters places in `pool`. Each is the first of a zone that has the fewest so far.
std::vector<std::size_t> TakeZonesInTurn(const std::vector<const Member*>& pool) {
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
  return chosen;
}

// The most of `chosen`, from its start, of which no zone has half. All, if no number will do.
std::size_t MostThatOutliveAZone(const std::vector<const Member*>& pool,
                                 const std::vector<std::size_t>& chosen) {
  std::map<std::string_view, std::size_t> votes;
  std::size_t largest = 0;
  std::size_t most = chosen.size();
  for (std::size_t count = 1; count <= chosen.size(); ++count) {
    largest = std::max(largest, ++votes[pool[chosen[count - 1]]->zone]);
    if (2 * largest < count) most = count;
  }
  return most;
}

}  // namespace

Map FoundingMap(RingId ring, Epoch epoch, const std::vector<Member>& founders) {
  double total = 0;
  std::vector<const Member*> members;
  for (const Member& member : founders) {
    total += static_cast<double>(member.memory_bytes);
    members.push_back(&member);
  }
  Layout layout;
  double before = 0;
  for (const Member* member : SpreadOverZones(std::move(members))) {
    before += static_cast<double>(member->memory_bytes);
    Insert(layout, Along(Arc{}, before / total), *member);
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
  const std::size_t sitting = pool.size();
  for (const Member& member : map.members) {
    if (!map.IsVoter(member.id) && eligible(member)) pool.push_back(&member);
  }
  if (pool.empty()) pool.push_back(&map.members.front());

  std::vector<std::size_t> chosen = TakeZonesInTurn(pool);
  // Fewer voters can spare fewer, so none is dropped while one may be failing.
  const bool all_well = std::ranges::all_of(chosen, [&](auto i) { return eligible(*pool[i]); });
  if (map.Speaks(kZonesProtocol)) {
    const std::size_t floor = all_well ? 0 : std::min(sitting, chosen.size());
    chosen.resize(std::max(MostThatOutliveAZone(pool, chosen), floor));
  }
  std::ranges::sort(chosen);
  std::vector<Incarnation> voters(chosen.size());
  std::ranges::transform(chosen, voters.begin(), [&](std::size_t i) { return pool[i]->id; });
  return voters;
}

}  // namespace halocache::ring
