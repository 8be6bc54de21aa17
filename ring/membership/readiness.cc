#include "ring/membership/readiness.h"

#include "ring/map/followers.h"
#include "ring/map/placement.h"

namespace halocache::ring {
namespace {

bool AwaitsVote(const Map& map, const Member& member) {
  return !map.IsVoter(member.id) && map.voters.size() < ChooseVoters(
                                                            map, [](const Member&) { return true; })
                                                            .size();
}

}  // namespace

void Readiness::OnView(const View& view) {
  const Member* self = view.map != nullptr ? view.map->Find(view.self) : nullptr;
  if (self == nullptr || self->departing) {
    arrived_ = {};
  } else if (arrived_ != self->id) {
    const bool in_place = IsRestored(*view.map, *self) && !AwaitsVote(*view.map, *self);
    arrived_ = in_place ? self->id : Incarnation{};
  }
}

}  // namespace halocache::ring
