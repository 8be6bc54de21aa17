#include "replication/roles/follower_role.h"

#include <algorithm>
#include <cstdint>

#include "ring/map/layout.h"

namespace halocache::agent {
namespace {

constexpr int kTicksToRelink = 20;

}  // namespace

void Keeper::OnView(const ring::View& view) {
  const ring::Member* self = view.map != nullptr ? view.map->Find(view.self) : nullptr;
  if (self == nullptr) return;
  const ring::Map& map = *view.map;

  // An arc shrinks only with its holder's consent or by its removal. So however many maps this node
  // has missed, nobody else has written to what it served before and still holds.
  own_ = ring::ArcSet(ring::HeldArc(map, *self));
  in_sync_ = self->in_sync;
  const ring::ArcSet unbroken = own_ & ring::ArcSet(view_.served);
  // Changes from before a flush may have been applied since the store was flushed.
  Forget(BringsFlush(map) ? held_ - unbroken : own_ - unbroken - in_sync_);
  view_ = view;
  store_.Own(own_ | ring::ArcSet(ring::TargetArc(map, *self)));

  // An owner that has been removed may only be paused, and its log can still be read.
  std::erase_if(sessions_, [&](const auto& entry) { return map.Find(entry.first) == nullptr; });
  for (auto& [owner, session] : sessions_) {
    if (!session.fed.empty()) session.fed &= ring::ArcSet(ring::HeldArc(map, *map.Find(owner)));
  }
  held_ |= own_;
  ForgetTheRest();
}

bool Keeper::BringsFlush(const ring::Map& map) const {
  if (view_.map == nullptr) return false;
  const auto& scheduled = map.scheduled_flush;
  return map.flushed > view_.map->epoch ||
         (scheduled && scheduled->epoch > view_.map->epoch && scheduled->at <= store_.now());
}

void Keeper::OnTick() {
  for (auto& [owner, session] : sessions_) {
    if (session.ticks_unlinked && ++*session.ticks_unlinked == kTicksToRelink) {
      session.ticks_unlinked.reset();
      session.follower.Stop();
      ForgetTheRest();
    }
  }
}

absl::StatusOr<replication::LogPosition> Keeper::Follow(ring::Incarnation owner,
                                                        replication::LogPosition start,
                                                        replication::LogShape shape) {
  if (view_.map == nullptr || view_.map->Find(owner) == nullptr || owner == view_.self) {
    return absl::AbortedError("the owner is not in the follower's map");
  }
  if (const auto old = sessions_.find(owner); old != sessions_.end() && old->second.start < start) {
    sessions_.erase(old);
    ForgetTheRest();
  }
  Session& session = sessions_.try_emplace(owner, *this, owner, start, shape).first->second;
  if (session.start != start || session.follower.lost()) {
    return absl::FailedPreconditionError("the follower has lost its place in the log");
  }
  session.ticks_unlinked.reset();
  return session.follower.position();
}

void Keeper::OnLinkLost(ring::Incarnation owner) {
  if (Follows(owner)) sessions_.at(owner).ticks_unlinked = 0;
}

bool Keeper::Follows(ring::Incarnation owner) const {
  const auto session = sessions_.find(owner);
  return session != sessions_.end() && !session->second.follower.lost();
}

std::size_t Keeper::Read(ring::Incarnation owner, std::string_view bytes) {
  if (!Follows(owner)) return 0;
  Session& session = sessions_.at(owner);
  const std::size_t read = session.follower.Read(bytes, session);
  if (session.follower.lost()) ForgetTheRest();
  return read;
}

void Keeper::Forget(const ring::ArcSet& arcs) {
  const ring::ArcSet doomed = arcs & held_;
  if (doomed.empty()) return;
  store_.Forget(doomed);
  held_ -= doomed;
}

void Keeper::ForgetTheRest() {
  ring::ArcSet fed;
  for (const auto& [owner, session] : sessions_) {
    if (!session.follower.lost()) fed |= session.fed;
  }
  Forget(held_ - own_ - in_sync_ - fed);
  held_ |= fed;
}

void Keeper::Session::Apply(std::span<replication::Change> changes) {
  // Until the owner has flushed too, what it sends lasts only until the flush.
  const ring::Map& map = *keeper_.view_.map;
  std::int64_t deadline = UINT32_MAX;
  if (map.scheduled_flush && flushed_ < map.scheduled_flush->epoch) {
    deadline = std::min(deadline, map.scheduled_flush->at.time_since_epoch().count());
  }

  std::size_t count = 0;
  for (replication::Change& change : changes) {
    if (!fed.Contains(ring::PositionOf(change.key))) continue;
    if (flushed_ < map.flushed) change.kind = replication::Kind::kDeleted;
    change.expiry = std::min<std::int64_t>(change.expiry, deadline);
    changes[count++] = change;
  }
  keeper_.store_.Apply(changes.first(count));
}

bool Keeper::Session::Heed(std::string_view bytes) {
  const std::optional<Note> note = ReadNote(bytes);
  if (!note) {
    follower.Stop();
    return false;
  }
  if (const auto* terms = std::get_if<Terms>(&*note)) {
    return terms->follower != keeper_.view_.self || Accept(*terms);
  }
  flushed_ = std::get<Flushed>(*note).epoch;
  return true;
}

// Having the owner's map means having stopped applying what earlier owners of `fed` sent.
bool Keeper::Session::Accept(const Terms& terms) {
  const ring::Map& map = *keeper_.view_.map;
  if (map.epoch < terms.epoch) return false;
  if (map.Find(owner_)->shrunk > terms.epoch) {
    follower.Stop();  // Later owners may have overwritten what follows.
    return false;
  }
  flushed_ = terms.flushed;
  fed = terms.fed;
  keeper_.Forget(terms.fresh);
  keeper_.ForgetTheRest();
  return true;
}

}  // namespace halocache::agent
