#include "ring/membership/healer.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace halocache::ring {

void Healer::OnMap() {
  std::erase_if(context_.gone, [&](Incarnation id) { return !context_.map->IsVoter(id); });
  // Earlier answers say nothing of members that this map is the first to name.
  probe_.reset();
  if (forced_at_) forced_at_ = context_.now;
}

void Healer::OnTick(bool in_touch) {
  if (in_touch) {
    probe_.reset();
    forced_at_.reset();
    return;
  }
  const Map& map = *context_.map;
  AddressProbe& probe = probe_ ? *probe_ : probe_.emplace(context_);
  for (const Incarnation id : map.voters) probe.Add(map.Find(id)->address);
  if (context_.stranded()) {
    for (const Address& seed : context_.seeds) probe.Add(seed);
  }
  probe.AskDue(nullptr);

  for (const Incarnation id : map.voters) {
    const Member& voter = *map.Find(id);
    if (std::ranges::count(context_.gone, id) == 0 && IsGone(voter, probe)) {
      context_.gone.push_back(id);
      context_.Warn(absl::StrCat("the voter ", voter.name, " at ", voter.address, " is gone"));
    }
  }
}

void Healer::OnMessage(const Message& message) {
  if (!probe_) return;
  if (message.from.ring != context_.map->ring) probe_->Add(message.from.address);
  if (const auto* greeting = std::get_if<Greeting>(&message.body)) {
    probe_->Record(greeting->asked, {greeting->asked_at, message.from, greeting->candidacy});
  }
}

void Healer::OnRefused(const Address& address, Instant asked_at) {
  if (probe_) probe_->Record(address, {.asked_at = asked_at});
}

void Healer::Force() {
  if (!forced_at_) forced_at_ = context_.now;
}

bool Healer::RingIsDead() const {
  const Map& map = *context_.map;
  // The surviving half cannot be told of an operator's word but by one of its own.
  const bool half_is_enough = !forced() || map.IsVoter(context_.id());
  return 2 * context_.gone.size() >= map.voters.size() + (half_is_enough ? 1 : 0);
}

bool Healer::IsGone(const Member& voter, const AddressProbe& probe) const {
  if (voter.id == context_.id()) return false;
  if (forced_at_ && context_.now - *forced_at_ >= context_.lease()) {
    const AddressProbe::Answer* answer = probe.Fresh(voter.address);
    return answer == nullptr || !answer->sender || answer->sender->id != voter.id ||
           answer->sender->ring != context_.map->ring;
  }
  return context_.config.healing && probe.ShowsGone(voter, context_.map->ring);
}

}  // namespace halocache::ring
