#include "ring/broadcast.h"

#include <algorithm>
#include <cstddef>

namespace halocache::ring {
namespace {

constexpr std::size_t kFanOut = 8;

}  // namespace

void Announce(Context& context, const Map* previous, const MapPtr& map) {
  for (std::size_t i = 0; i < map->members.size(); ++i) {
    const Member& member = map->members[i];
    if (i < kFanOut || member.id == context.id() || map->IsVoter(member.id) ||
        (previous != nullptr && previous->IsVoter(member.id))) {
      context.Send(member, Decided{.map = map, .relay = i < kFanOut});
    }
  }
  if (previous == nullptr) return;
  for (const Member& member : previous->members) {
    if (map->Find(member.id) == nullptr) context.Send(member, Decided{.map = map});
  }
}

void Relay(Context& context) {
  const std::vector<Member>& members = context.map->members;
  const std::size_t first = (context.map->Find(context.id()) - members.data() + 1) * kFanOut;
  for (std::size_t i = first; i < std::min(first + kFanOut, members.size()); ++i) {
    context.Send(members[i], Decided{.map = context.map, .relay = true});
  }
}

}  // namespace halocache::ring
