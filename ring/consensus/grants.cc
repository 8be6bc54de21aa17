#include "ring/consensus/grants.h"

#include <algorithm>
#include <utility>

namespace halocache::ring {

void Grants::OnMap() {
  const Map& map = *context_.map;
  const bool new_term = std::exchange(term_, map.term) != map.term;
  std::erase_if(records_, [&](const auto& entry) { return map.Find(entry.first) == nullptr; });
  for (const Member& member : map.members) {
    const auto [entry, added] = records_.try_emplace(member.id);
    Record& record = entry->second;
    if (added || new_term) record.granted_at = context_.now;
    if (added || new_term) record.heard_after = listened_;
    record.withheld = false;
  }
}

void Grants::Listen(bool in_touch) {
  listened_ +=
      std::min(context_.now - std::exchange(last_seen_, context_.now), 2 * context_.tick());
  if (!in_touch) cut_off_at_ = listened_;
}

bool Grants::OnRenew(const Sender& from, const Renew& renew) {
  Record& record = records_.at(from.id);
  record.left |= renew.leaving;
  // A member that hears no grants serves nothing, and must not keep its arc by asking for them.
  if (!renew.hearing) return false;
  record.heard_at = context_.now;
  record.heard_after = listened_;
  record.leased = from.leased;
  if (record.left || record.withheld) return false;
  record.granted_at = context_.now;
  return true;
}

bool Grants::Yield(const Map& next) {
  bool may_accept = true;
  for (const Member& member : context_.map->members) {
    if (next.Find(member.id) != nullptr) continue;
    Record& record = records_.at(member.id);
    record.withheld = true;
    may_accept &= record.left || context_.now - record.granted_at >= member.lease;
  }
  if (may_accept && next.term != term_) {
    for (auto& entry : records_) entry.second.withheld = true;
  }
  return may_accept;
}

std::vector<Incarnation> Grants::Lapsed() const {
  std::vector<Incarnation> lapsed;
  auto entry = records_.begin();  // In the same order as the members.
  for (const Member& member : context_.map->members) {
    const Record& record = entry++->second;
    if (record.left || listened_ - std::max(record.heard_after, cut_off_at_) >= member.lease) {
      lapsed.push_back(member.id);
    }
  }
  return lapsed;
}

bool Grants::Present(const Member& member) const {
  const Record& record = records_.at(member.id);
  return !record.left && context_.now - record.heard_at < member.lease * 6 / 10;
}

bool Grants::Healthy(const Member& member) const {
  return Present(member) && records_.at(member.id).leased;
}

}  // namespace halocache::ring
