#include "ring/map/map.h"

#include <algorithm>

namespace halocache::ring {
namespace {

constexpr std::size_t kMaxLabelBytes = 255;

template <typename T>
bool AllDiffer(std::vector<T> values) {
  std::ranges::sort(values);
  return std::ranges::adjacent_find(values) == values.end();
}

absl::Status ValidateMembers(const Map& map) {
  if (map.members.empty() || map.members.size() > kMaxMembers) {
    return absl::InvalidArgumentError("a map has no members, or too many");
  }
  std::vector<std::string_view> names;
  std::vector<Position> positions;
  std::vector<Position> targets;
  Incarnation previous{};
  for (const Member& member : map.members) {
    if (absl::Status status = Validate(member); !status.ok()) return status;
    if (member.id <= previous) return absl::InvalidArgumentError("members are out of order");
    if (map.moving() ? member.position && !member.target && !member.departing
                     : member.target.has_value()) {
      return absl::InvalidArgumentError("a member's target does not fit the move");
    }
    previous = member.id;
    names.push_back(member.name);
    if (member.position) positions.push_back(*member.position);
    if (member.target) targets.push_back(*member.target);
  }
  if (map.moving() ? targets.empty() : map.ceding) {
    return absl::InvalidArgumentError("a map's move is malformed");
  }
  if (!AllDiffer(names) || !AllDiffer(positions) || !AllDiffer(targets)) {
    return absl::InvalidArgumentError("two members share a name or a position");
  }
  return absl::OkStatus();
}

}  // namespace

const Member* Map::Find(Incarnation id) const {
  const auto found = std::ranges::lower_bound(members, id, {}, &Member::id);
  return found != members.end() && found->id == id ? &*found : nullptr;
}

const Member* Map::FindName(std::string_view name) const {
  const auto found = std::ranges::find(members, name, &Member::name);
  return found != members.end() ? &*found : nullptr;
}

bool Map::IsVoter(Incarnation id) const { return std::ranges::find(voters, id) != voters.end(); }

bool Map::Speaks(std::uint32_t protocol) const {
  return std::ranges::all_of(members, [&](const Member& it) { return it.protocol >= protocol; });
}

bool IsLabel(std::string_view text) {
  return !text.empty() && text.size() <= kMaxLabelBytes &&
         std::ranges::all_of(text, [](char c) { return c > ' ' && c <= '~'; });
}

absl::Status Validate(const Member& member) {
  if (member.id == Incarnation{}) return absl::InvalidArgumentError("a member has no incarnation");
  if (!IsLabel(member.name) || !IsLabel(member.address) || !IsLabel(member.host) ||
      !(member.zone.empty() || IsLabel(member.zone))) {
    return absl::InvalidArgumentError(
        "a name, zone or host must be 1 to 255 printable ASCII characters, without spaces");
  }
  if (member.memory_bytes == 0) return absl::InvalidArgumentError("a member has no memory");
  if (member.replicas < 1 || member.replicas > kMaxReplicas) {
    return absl::InvalidArgumentError("the number of replicas must be from 1 to 8");
  }
  if (member.lease < kShortestLease || member.lease > kLongestLease) {
    return absl::InvalidArgumentError("the failure timeout must be from 50ms to 1h");
  }
  return absl::OkStatus();
}

absl::Status Validate(const Map& map) {
  if (map.ring == RingId{} || map.term == Epoch{} || map.term > map.epoch || map.move > map.epoch ||
      map.flushed > map.epoch) {
    return absl::InvalidArgumentError("a map's epochs are out of order");
  }
  if (absl::Status status = ValidateMembers(map); !status.ok()) return status;
  if (map.voters.empty() || map.voters.size() > kMaxVoters || !AllDiffer(map.voters) ||
      !std::ranges::all_of(map.voters, [&](Incarnation id) { return map.Find(id) != nullptr; })) {
    return absl::InvalidArgumentError("a map's voters are not one to five of its members");
  }
  const auto well_formed = [](const Vacancy& v) { return IsLabel(v.name) && IsLabel(v.address); };
  if (map.vacancies.size() > kMaxVacancies || !std::ranges::all_of(map.vacancies, well_formed)) {
    return absl::InvalidArgumentError("a map's vacancies are malformed");
  }
  return absl::OkStatus();
}

}  // namespace halocache::ring
