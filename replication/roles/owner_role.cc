#include "replication/roles/owner_role.h"

#include <algorithm>

#include "ring/map/layout.h"

namespace halocache::replication {
namespace {

constexpr int kTicksToRest = 10;  // Between a follower's failure and its next session.
constexpr int kTicksToBegin = 2;
constexpr int kTriesToHandOver = 3;  // After so many failures, a move goes on cold.

// Twice what a back-fill has under way, so writes neither queue behind it nor crowd it out.
constexpr std::size_t kMaxLeadBytes = 512 << 10;

ring::ArcSet PartOf(const ring::Copies& copies, ring::Incarnation holder) {
  const auto part = copies.find(holder);
  return part != copies.end() ? part->second : ring::ArcSet();
}

}  // namespace

void OwnerRole::Session::Confine(const ring::ArcSet& arcs) {
  for (ring::ArcSet* part : {&fed, &unscanned, &scanning, &scanned, &whole}) *part &= arcs;
}

OwnerRole::OwnerRole(Store& store, Log& log, Log::Writer& writer)
    : store_(store), log_(log), writer_(writer) {}

OwnerRole::~OwnerRole() {
  sessions_.clear();
  Confirm();
}

void OwnerRole::OnView(const ring::View& view) {
  const ring::Member* self = view.map != nullptr ? view.map->Find(view.self) : nullptr;
  if (self == nullptr) return;
  const ring::Map& map = *view.map;
  std::erase_if(sessions_, [&](const auto& entry) { return map.Find(entry.first) == nullptr; });
  std::erase_if(proposed_, [&](const auto& entry) { return map.Find(entry.first) == nullptr; });
  if (self_ != nullptr && self->revised != self_->revised) proposed_.clear();
  if (self_ != nullptr && self->shrunk != self_->shrunk) {
    // What it ceded may be back already, by way of other owners and maps that it has missed.
    for (auto& entry : sessions_) entry.second.Confine(ring::ArcSet(view_.served));
  }
  const bool new_stage = view_.map == nullptr || view_.map->move != map.move;

  view_ = view;
  self_ = self;
  held_ = ring::HeldArc(map, *self);
  loses_ = ring::KeptArc(map, *self) != held_;
  wanted_ = ring::CopiesWanted(map, *self);
  in_sync_ = ring::CopiesInSync(map, *self);
  if (view.hurried) GiveUpNewCopies();
  std::erase_if(unresponsive_, [&](ring::Incarnation id) { return map.Find(id) == nullptr; });
  if (new_stage) {
    ceded_at_.reset();
    draining_.reset();
    failures_.clear();
  }
  std::erase_if(failures_, [&](const auto& entry) { return map.Find(entry.first) == nullptr; });

  RecordFlush();
  ReviewSessions();
  if (new_stage && loses_ && !map.ceding) ResendWhatMoves();
  Review();
}

void OwnerRole::OnViewInstalled() {
  if (self_ == nullptr || !loses_ || !view_.map->ceding) return;
  if (!ceded_at_ && !draining_) draining_ = Draining{log_.deferred().added()};
  FinishCeding();
}

void OwnerRole::FinishCeding() {
  if (!draining_) return;
  if (log_.deferred().finished() < draining_->last_deferred && draining_->ticks_left > 0) return;
  draining_.reset();
  ceded_at_ = log_.end();
  ReportStage();
}

void OwnerRole::OnTick() {
  if (self_ == nullptr) return;
  RecordFlush();
  if (draining_) --draining_->ticks_left;
  bool rested = false;
  for (auto& [follower, session] : sessions_) {
    session.ticks_to_begin = std::max(session.ticks_to_begin - 1, 0);
    if (session.failed()) {
      rested |= ++*session.ticks_failed >= kTicksToRest;
    } else if (session.acknowledged < past_ends_.front()) {
      if (!session.begun()) unresponsive_.insert(follower);
      OnFailure(follower, session.begun() ? "it has stalled" : "it does not pull the log");
    }
  }
  std::shift_left(past_ends_.begin(), past_ends_.end(), 1);
  past_ends_.back() = log_.end();
  if (!rested) return Confirm();
  ReviewSessions();
  Review();
}

void OwnerRole::OnAccepted(ring::Incarnation follower, bool knows_extensions) {
  sessions_.at(follower).knows_extensions = knows_extensions;
  Confirm();
}

void OwnerRole::OnAcknowledged(ring::Incarnation follower, LogPosition position) {
  Session& session = sessions_.at(follower);
  if (session.failed() || position <= session.acknowledged) return;
  session.acknowledged = position;
  unresponsive_.erase(follower);
  if (!session.scanned.empty() && position >= session.scanned_until) {
    session.whole |= std::exchange(session.scanned, {});
    return Review();
  }
  Confirm();
  if (ceded_at_) ReportStage();
}

void OwnerRole::OnFailure(ring::Incarnation follower, const std::string& why) {
  Session& session = sessions_.at(follower);
  if (session.failed()) return;
  events_.push_back({ring::Severity::kWarning,
                     "the follower " + view_.map->Find(follower)->name + " is dropped: " + why});
  session.ticks_failed = 0;
  ++failures_[follower];
  session.Confine({});
  Review();
}

bool OwnerRole::Fill() {
  const bool sending = piece_sender_.Step();
  FinishCeding();
  return Scan() || sending;
}

// A scan starts once its follower has begun to pull, from when the log no longer laps it.
bool OwnerRole::Scan() {
  if (std::ranges::all_of(sessions_, [](const auto& it) { return it.second.scanning.empty(); })) {
    backfill_.reset();
    ring::ArcSet arcs;
    for (auto& [follower, session] : sessions_) {
      if (!session.begun() || session.unscanned.empty()) continue;
      arcs |= session.scanning = std::exchange(session.unscanned, {});
    }
    if (arcs.empty()) return false;
    backfill_.emplace(store_, log_, writer_, std::move(arcs));
  }
  // A follower that has had every write since its session began lacks keys, but has no stale one.
  if (!view_.hurried) {
    if (!backfill_->Step()) return false;
    if (!backfill_->done()) return true;
  }

  Write(Flushed{flushed_});  // So that each has something to acknowledge.
  for (auto& [follower, session] : sessions_) {
    if (session.scanning.empty()) continue;
    session.scanned |= std::exchange(session.scanning, {});
    Confirm();  // First, so that every write that was answered without it lies before that end.
    session.scanned_until = log_.end();
  }
  return true;
}

bool OwnerRole::Obliged(ring::Incarnation follower) const {
  return in_sync_.contains(follower) || proposed_.contains(follower);
}

// Whether a wanted follower has all that it should, or has been given up on for this move.
bool OwnerRole::Supplied(ring::Incarnation follower) const {
  const auto failures = failures_.find(follower);
  if (failures != failures_.end() && failures->second >= kTriesToHandOver) return true;
  const auto entry = sessions_.find(follower);
  return entry != sessions_.end() && !entry->second.failed() && !entry->second.filling();
}

void OwnerRole::Review() {
  Propose();
  Confirm();
  ReportStage();
}

void OwnerRole::ReviewSessions() {
  // A subscription written while ceding could be read after the arc has shrunk, and would be
  // refused.
  const bool ceding = loses_ && view_.map->ceding;
  ring::Copies needed = ceding ? ring::Copies() : wanted_;
  for (const auto& [follower, arcs] : in_sync_) needed[follower] |= arcs;
  for (const auto& [follower, arcs] : proposed_) needed[follower] |= arcs;
  if (ceding) {
    for (const auto& [follower, session] : sessions_) {
      if (!session.fed.empty()) needed[follower] |= session.fed;
    }
  }

  std::erase_if(sessions_, [&](const auto& entry) {
    const Session& session = entry.second;
    return session.failed() ? *session.ticks_failed >= kTicksToRest && !Obliged(entry.first)
                            : !needed.contains(entry.first);
  });
  for (const auto& [follower, arcs] : needed) Feed(follower, arcs);
}

void OwnerRole::Feed(ring::Incarnation follower, const ring::ArcSet& arcs) {
  log_.set_followed(true);
  const LogPosition end = log_.end();
  const int ticks_to_begin = unresponsive_.contains(follower) ? 0 : kTicksToBegin;
  Session& session =
      sessions_.try_emplace(follower, Session{end, end, ticks_to_begin}).first->second;
  if (session.failed() || session.fed == arcs) return;

  // A range that it is in sync for, and has not been fed, came to this owner with this very view:
  // nothing has been written to it here, and the follower goes on from the last owner's writes.
  const ring::ArcSet inherited = (arcs - session.fed) & PartOf(in_sync_, follower);
  const ring::ArcSet fresh = arcs - session.fed - inherited;
  session.Confine(arcs);
  session.fed = arcs;
  session.whole |= inherited;
  session.unscanned |= fresh;
  Write(Subscription{follower, view_.map->epoch, flushed_, arcs, fresh});
}

// A partial copy would pass for a whole one for ever. The next owners can make these properly.
void OwnerRole::GiveUpNewCopies() {
  const ring::Map& map = *view_.map;
  for (auto& [follower, arcs] : wanted_) {
    arcs &= ring::ArcSet(ring::TargetArc(map, *map.Find(follower))) | PartOf(in_sync_, follower);
  }
  std::erase_if(wanted_, [](const auto& entry) { return entry.second.empty(); });
}

// The next owner may have evicted some of its copies.
void OwnerRole::ResendWhatMoves() {
  const ring::Layout targets = ring::TargetLayout(*view_.map);
  for (std::size_t seat = 0; seat < targets.size(); ++seat) {
    const auto entry = sessions_.find(targets[seat].member->id);
    if (entry == sessions_.end()) continue;
    Session& session = entry->second;
    session.unscanned |=
        (ring::ArcSet(ring::ArcOf(targets, seat)) & session.fed) - session.scanning;
  }
}

void OwnerRole::Propose() {
  report_.proposal.reset();
  if (!held_) return;
  // Old followers stay until the new ones are in sync.
  const bool replaced = std::ranges::all_of(wanted_, [&](const auto& wanted) {
    const auto entry = sessions_.find(wanted.first);
    return entry != sessions_.end() &&
           (entry->second.failed() || entry->second.whole.Covers(wanted.second));
  });
  ring::Copies copies;
  for (const auto& [follower, session] : sessions_) {
    ring::ArcSet arcs = PartOf(wanted_, follower);
    if (!replaced) arcs |= PartOf(in_sync_, follower);
    arcs &= session.whole;
    if (!arcs.empty()) copies[follower] = std::move(arcs);
  }

  // An owner that is in sync for its own arc keeps what it cedes, as a copy or in case it returns.
  const ring::ArcSet held(held_);
  const bool unlisted = loses_ && !self_->in_sync.Covers(held);
  if (copies == in_sync_ && proposed_.empty() && !unlisted) return;
  for (const auto& [follower, arcs] : copies) proposed_[follower] |= arcs;
  copies[view_.self] = held;
  report_.proposal = {self_->revised, *held_, std::move(copies)};
}

void OwnerRole::ReportStage() {
  if (!loses_) return;
  const auto supplied = [this](const auto& wanted) { return Supplied(wanted.first); };
  const bool done = view_.map->ceding ? ceded_at_ && log_.pulled() >= *ceded_at_
                                      : !report_.proposal && std::ranges::all_of(wanted_, supplied);
  if (done) report_.stage_done = view_.map->move;
}

// How far writes may be answered ahead of a follower.
std::size_t OwnerRole::LeadOver(ring::Incarnation follower, const Session& session) const {
  const bool relied_on = Obliged(follower) || !session.scanned.empty() || !session.whole.empty();
  const bool struggles = failures_.contains(follower) || (backfill_ && backfill_->lacks_room());
  // With over a quarter, a write that finds no room could find its wait over at once, and spin.
  return relied_on || struggles ? 0 : std::min(kMaxLeadBytes, log_.shape().capacity / 4);
}

void OwnerRole::Confirm() {
  LogPosition confirmed = Log::kEverything;
  LogPosition pulled = Log::kEverything;
  for (const auto& [follower, session] : sessions_) {
    const bool live = !session.failed() && (session.begun() || session.ticks_to_begin > 0);
    if (!live && !Obliged(follower)) continue;
    confirmed = std::min(confirmed, session.acknowledged + LeadOver(follower, session));
    pulled = std::min(pulled, session.acknowledged);
  }
  log_.set_confirmed(confirmed, pulled);
  log_.set_followed(!sessions_.empty());
  log_.set_takes_extensions(std::ranges::all_of(sessions_, [](const auto& entry) {
    return entry.second.failed() || (entry.second.knows_extensions && !entry.second.filling());
  }));
}

void OwnerRole::RecordFlush() {
  const ring::Map& map = *view_.map;
  ring::Epoch flushed = map.flushed;
  if (map.scheduled_flush && map.scheduled_flush->at <= store_.now()) {
    flushed = std::max(flushed, map.scheduled_flush->epoch);
  }
  if (flushed <= flushed_) return;
  flushed_ = flushed;
  Write(Flushed{flushed});
  // Since a delayed flush took effect, followers have been taking new items for old ones.
  if (flushed == map.flushed) return;
  for (auto& entry : sessions_) entry.second.unscanned |= entry.second.fed;
}

void OwnerRole::Write(const ControlRecord& control) {
  writer_.Append({.kind = Kind::kControl, .value = WriteControlRecord(control)});
}

}  // namespace halocache::replication
