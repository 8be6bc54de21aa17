#include "ring/membership/membership.h"

#include <utility>

#include "ring/broadcast.h"

namespace halocache::ring {

Membership::Membership(Config config, Instant now)
    : context_(std::move(config)), flusher_(context_) {
  context_.now = now;
  context_.seeds_known = context_.config.self.seedless;
  candidate_role_.emplace(context_, nullptr);
}

Effects Membership::OnTick(Instant now) {
  context_.now = now;
  flusher_.OnTick();
  if (candidate_role_) candidate_role_->OnTick();
  if (member_role_) member_role_->OnTick();
  return FinishStep();
}

Effects Membership::OnMessage(const Message& message, Instant now) {
  context_.now = now;
  Dispatch(message);
  return FinishStep();
}

Effects Membership::OnRefused(const Address& address, Instant asked_at, Instant now) {
  context_.now = now;
  if (candidate_role_) candidate_role_->OnRefused(address, asked_at);
  if (member_role_) member_role_->OnRefused(address, asked_at);
  return FinishStep();
}

Effects Membership::OnSeeds(std::vector<Address> seeds, Instant now) {
  context_.now = now;
  context_.seeds = std::move(seeds);
  if (!std::exchange(context_.seeds_known, true) && candidate_role_) candidate_role_->OnTick();
  return FinishStep();
}

Effects Membership::OnReading(const Reading& reading, Instant now) {
  context_.now = now;
  context_.written |= std::exchange(writes_, reading.writes) != reading.writes;
  auto report = meter_.Add(reading, member_role_ ? member_role_->served() : std::nullopt, now);
  if (report != nullptr && member_role_) member_role_->OnLoad(std::move(report));
  return FinishStep();
}

Effects Membership::OnCopyReport(CopyReport report, Instant now) {
  context_.now = now;
  if (member_role_) member_role_->OnCopyReport(std::move(report));
  return FinishStep();
}

Effects Membership::Flush(FlushId id, std::optional<std::chrono::sys_seconds> at, Instant now) {
  context_.now = now;
  flusher_.Add(id, at);
  return FinishStep();
}

Effects Membership::OnOrder(const Order& order, Instant now) {
  context_.now = now;
  if (member_role_) member_role_->OnOrder(order);
  return FinishStep();
}

Effects Membership::Leave(Instant now) {
  context_.now = now;
  if (!context_.departing_since) {
    context_.departing_since = now;
    context_.Inform("leaving the ring");
    candidate_role_.reset();
    context_.leaving = !member_role_;
    if (member_role_) member_role_->Depart();
  }
  return FinishStep();
}

bool Membership::has_left() const {
  return context_.leaving && (!member_role_ || context_.map->members.size() == 1);
}

Effects Membership::Recover(Instant now) {
  context_.now = now;
  context_.Warn("recovering by order: nodes that stay silent are taken for gone");
  if (candidate_role_) candidate_role_->Force();
  if (member_role_) member_role_->ForceRecovery();
  return FinishStep();
}

Membership::State Membership::state(Instant now) {
  context_.now = now;
  return {.id = context_.id(),
          .map = context_.map,
          .served = member_role_ ? member_role_->served() : std::nullopt,
          .leased = context_.leased(),
          .leaving = context_.departing_since.has_value(),
          .busy = member_role_ && member_role_->busy(),
          .waiting_for = candidate_role_ ? candidate_role_->waiting_for() : ""};
}

void Membership::Dispatch(const Message& message) {
  if (candidate_role_) candidate_role_->OnMessage(message);
  if (member_role_) member_role_->OnMessage(message);
}

void Membership::ChangeRole() {
  if (member_role_) {
    if (const std::optional<MemberRole::End> end = member_role_->end()) Dissolve(*end);
  } else if (MapPtr map = candidate_role_ ? candidate_role_->found() : nullptr) {
    candidate_role_.reset();
    context_.written = false;
    member_role_.emplace(context_, flusher_, std::move(map));
    Relay(context_);
  }
}

// The node drops all that it holds, and carries on as a new incarnation.
void Membership::Dissolve(const MemberRole::End& end) {
  member_role_.reset();
  flusher_.OnRingLost();
  context_.map = nullptr;
  context_.gone.clear();
  context_.config.self.id = Incarnation{context_.RandomId()};
  context_.effects.lease_end = context_.lease_end = kLongAgo;
  context_.effects.view = {.map = end.removed ? end.last_map : nullptr, .self = context_.id()};
  context_.effects.dissolved = true;
  if (context_.departing_since) {
    context_.leaving = true;
    context_.Inform("left the ring");
    return;
  }
  context_.Warn("dropping all data, to join anew: " + end.why);
  CandidateRole& candidate_role = candidate_role_.emplace(context_, end.last_map, end.diverged);
  if (end.forced) candidate_role.Force();
  candidate_role.OnTick();
}

Effects Membership::FinishStep() {
  for (std::size_t next = 0;; ++next) {
    ChangeRole();
    if (member_role_ && flusher_.has_unsent()) member_role_->Petition();
    if (next == context_.loopback.size()) break;
    const Message message = std::move(context_.loopback[next]);
    if (message.to == context_.id()) Dispatch(message);
  }
  context_.loopback.clear();
  return std::exchange(context_.effects, {});
}

}  // namespace halocache::ring
