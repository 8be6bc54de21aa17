#include "ring/membership/failure_detector.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"

namespace halocache::ring {
namespace {

// The members on either side of `self`: none, one or two.
std::vector<Incarnation> NeighboursOf(const Map& map, const Member& self) {
  if (!self.position) return {};
  const Member* before = nullptr;
  const Member* after = nullptr;
  std::uint64_t nearest = 0;
  std::uint64_t farthest = 0;
  for (const Member& other : map.members) {
    if (!other.position || other.id == self.id) continue;
    const std::uint64_t distance = Distance(*self.position, *other.position);
    if (after == nullptr || distance < nearest) {
      after = &other;
      nearest = distance;
    }
    if (distance > farthest) {
      before = &other;
      farthest = distance;
    }
  }
  if (after == nullptr) return {};
  if (before == after) return {after->id};
  return {before->id, after->id};
}

bool IsMemberAddress(const Map& map, const Address& address) {
  return std::ranges::find(map.members, address, &Member::address) != map.members.end();
}

}  // namespace

FailureDetector::FailureDetector(Context& context)
    : context_(context), called_others_at_(context.now) {}

void FailureDetector::OnMap() {
  std::vector<Neighbour> neighbours;
  for (const Incarnation id : NeighboursOf(*context_.map, *context_.map->Find(context_.id()))) {
    const auto known = std::ranges::find(neighbours_, id, &Neighbour::id);
    neighbours.push_back(known != neighbours_.end() ? *known : Neighbour{id, context_.now});
  }
  neighbours_ = std::move(neighbours);
}

void FailureDetector::OnTick() {
  for (Neighbour& neighbour : neighbours_) Probe(neighbour);
  CallOutside();
}

void FailureDetector::OnMessage(const Message& message) {
  const auto neighbour = std::ranges::find(neighbours_, message.from.id, &Neighbour::id);
  if (neighbour != neighbours_.end() && message.from.leased) {
    neighbour->well_at = context_.now;
    neighbour->reported = false;
  }
}

std::vector<const Member*> FailureDetector::Neighbours() const {
  std::vector<const Member*> members(neighbours_.size());
  std::ranges::transform(neighbours_, members.begin(), [&](const Neighbour& neighbour) {
    return context_.map->Find(neighbour.id);
  });
  return members;
}

void FailureDetector::Probe(Neighbour& neighbour) {
  // Any message will do for a sign of life, so a neighbour that is a voter is never probed.
  if (!context_.Elapsed(neighbour.well_at, context_.lease()) ||
      !context_.Elapsed(neighbour.probed_at, 3 * context_.tick())) {
    return;
  }
  const Member& member = *context_.map->Find(neighbour.id);
  const bool unanswered = neighbour.probed_at > neighbour.well_at &&
                          context_.now - neighbour.probed_at < context_.lease();
  neighbour.probed_at = context_.now;
  context_.SayHello(member.address);
  if (!unanswered || !context_.leased()) return;
  context_.SendToVoters(Suspect{member.id});
  if (!std::exchange(neighbour.reported, true)) {
    context_.Warn(absl::StrCat("reporting the neighbour ", member.name, ", which is not serving"));
  }
}

void FailureDetector::CallOutside() {
  const Map& map = *context_.map;
  // A restarted founder waits only one failure timeout before it starts a ring of its own.
  const bool founders = context_.Elapsed(called_founders_at_, 4 * context_.tick());
  const bool others = context_.Elapsed(called_others_at_, 5 * context_.lease());
  if (founders) called_founders_at_ = context_.now;
  if (others) called_others_at_ = context_.now;

  const auto call = [&](const Address& address) {
    if (!IsMemberAddress(map, address)) context_.SayHello(address);
  };
  if (others) std::ranges::for_each(context_.seeds, call);
  if (map.voters.front() != context_.id() && !(context_.stranded() && map.IsVoter(context_.id()))) {
    return;
  }
  for (const Vacancy& vacancy : map.vacancies) {
    if (vacancy.seedless ? founders : others) call(vacancy.address);
  }
}

}  // namespace halocache::ring
