#include "replication/roles/follower_role.h"

#include <algorithm>
#include <cstdint>

#include "ring/map/layout.h"

namespace halocache::replication {
namespace {

constexpr int kTicksToRelink = 20;

}  // namespace

void FollowerRole::OnView(const ring::View& view) {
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
  const bool same_move = view_.map != nullptr && (map.ceding || map.move == view_.map->move);
  overflowed_ &= same_move;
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

bool FollowerRole::BringsFlush(const ring::Map& map) const {
  if (view_.map == nullptr) return false;
  const auto& scheduled = map.scheduled_flush;
  return map.flushed > view_.map->epoch ||
         (scheduled && scheduled->epoch > view_.map->epoch && scheduled->at <= store_.now());
}

void FollowerRole::OnTick() {
  for (auto& [owner, session] : sessions_) {
    if (session.ticks_unlinked && ++*session.ticks_unlinked == kTicksToRelink) {
      session.ticks_unlinked.reset();
      session.reader.Stop();
      ForgetTheRest();
    }
  }
}

absl::StatusOr<LogPosition> FollowerRole::Follow(ring::Incarnation owner, LogPosition start,
                                                 LogShape shape) {
  if (view_.map == nullptr || view_.map->Find(owner) == nullptr || owner == view_.self) {
    return absl::AbortedError("the owner is not in the follower's map");
  }
  if (const auto old = sessions_.find(owner); old != sessions_.end() && old->second.start < start) {
    sessions_.erase(old);
    ForgetTheRest();
  }
  Session& session = sessions_.try_emplace(owner, *this, owner, start, shape).first->second;
  if (session.start != start || session.reader.lost()) {
    return absl::FailedPreconditionError("the follower has lost its place in the log");
  }
  session.ticks_unlinked.reset();
  return session.reader.position();
}

void FollowerRole::OnLinkLost(ring::Incarnation owner) {
  if (Follows(owner)) sessions_.at(owner).ticks_unlinked = 0;
}

bool FollowerRole::Follows(ring::Incarnation owner) const {
  const auto session = sessions_.find(owner);
  return session != sessions_.end() && !session->second.reader.lost();
}

std::size_t FollowerRole::Read(ring::Incarnation owner, std::string_view bytes) {
  if (!Follows(owner)) return 0;
  Session& session = sessions_.at(owner);
  const std::size_t read = session.reader.Read(bytes, session);
  if (session.reader.lost()) ForgetTheRest();
  return read;
}

void FollowerRole::Forget(const ring::ArcSet& arcs) {
  const ring::ArcSet doomed = arcs & held_;
  if (doomed.empty()) return;
  store_.Forget(doomed);
  held_ -= doomed;
}

void FollowerRole::ForgetTheRest() {
  ring::ArcSet fed;
  for (const auto& [owner, session] : sessions_) {
    if (!session.reader.lost()) fed |= session.fed;
  }
  Forget(held_ - own_ - in_sync_ - fed);
  held_ |= fed;
}

void FollowerRole::Session::Apply(std::span<Change> changes) {
  // Until the owner has flushed too, what it sends lasts only until the flush.
  const ring::Map& map = *follower_role_.view_.map;
  std::int64_t deadline = UINT32_MAX;
  if (map.scheduled_flush && flushed_ < map.scheduled_flush->epoch) {
    deadline = std::min(deadline, map.scheduled_flush->at.time_since_epoch().count());
  }

  std::size_t count = 0;
  for (Change& change : changes) {
    if (!fed.Contains(ring::PositionOf(change.key))) continue;
    if (change.kind == Kind::kTouched && change.flags != 0) {
      preface_ = {change.cas, change.flags};
      continue;
    }
    if (change.kind == Kind::kStored && change.cas == preface_.cas) {
      change.standing = std::exchange(preface_, {}).standing;
    }
    if (flushed_ < map.flushed) change.kind = Kind::kDeleted;
    change.expiry = std::min<std::int64_t>(change.expiry, deadline);
    changes[count++] = change;
  }
  follower_role_.store_.Apply(changes.first(count));
  if (follower_role_.store_.TakeOverflow()) follower_role_.overflowed_ = true;
}

bool FollowerRole::Session::ApplyControl(std::string_view bytes) {
  const std::optional<ControlRecord> control = ReadControlRecord(bytes);
  if (!control) {
    reader.Stop();
    return false;
  }
  if (const auto* subscription = std::get_if<Subscription>(&*control)) {
    return subscription->follower != follower_role_.view_.self || Accept(*subscription);
  }
  flushed_ = std::get<Flushed>(*control).epoch;
  return true;
}

// Having the owner's map means having stopped applying what earlier owners of `fed` sent.
bool FollowerRole::Session::Accept(const Subscription& subscription) {
  const ring::Map& map = *follower_role_.view_.map;
  if (map.epoch < subscription.epoch) return false;
  if (map.Find(owner_)->shrunk > subscription.epoch) {
    reader.Stop();  // Later owners may have overwritten what follows.
    return false;
  }
  flushed_ = subscription.flushed;
  fed = subscription.fed;
  follower_role_.Forget(subscription.fresh);
  follower_role_.ForgetTheRest();
  return true;
}

}  // namespace halocache::replication
