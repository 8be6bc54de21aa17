#include "ring/membership/membership.h"

#include <utility>

#include "ring/broadcast.h"

namespace halocache::ring {

Membership::Membership(Config config, Instant now)
    : context_(std::move(config)), flusher_(context_) {
  context_.now = now;
  context_.seeds_known = context_.config.self.seedless;
  seeker_.emplace(context_, nullptr);
}

Effects Membership::OnTick(Instant now) {
  context_.now = now;
  flusher_.OnTick();
  if (seeker_) seeker_->OnTick();
  if (tenure_) tenure_->OnTick();
  return FinishStep();
}

Effects Membership::OnMessage(const Message& message, Instant now) {
  context_.now = now;
  Dispatch(message);
  return FinishStep();
}

Effects Membership::OnRefused(const Address& address, Instant asked_at, Instant now) {
  context_.now = now;
  if (seeker_) seeker_->OnRefused(address, asked_at);
  if (tenure_) tenure_->OnRefused(address, asked_at);
  return FinishStep();
}

Effects Membership::OnSeeds(std::vector<Address> seeds, Instant now) {
  context_.now = now;
  context_.seeds = std::move(seeds);
  if (!std::exchange(context_.seeds_known, true) && seeker_) seeker_->OnTick();
  return FinishStep();
}

Effects Membership::OnReading(const Reading& reading, Instant now) {
  context_.now = now;
  context_.written |= std::exchange(writes_, reading.writes) != reading.writes;
  auto report = meter_.Add(reading, tenure_ ? tenure_->served() : std::nullopt, now);
  if (report != nullptr && tenure_) tenure_->OnLoad(std::move(report));
  return FinishStep();
}

Effects Membership::OnCopyReport(CopyReport report, Instant now) {
  context_.now = now;
  if (tenure_) tenure_->OnCopyReport(std::move(report));
  return FinishStep();
}

Effects Membership::Flush(FlushId id, std::optional<std::chrono::sys_seconds> at, Instant now) {
  context_.now = now;
  flusher_.Add(id, at);
  return FinishStep();
}

Effects Membership::OnOrder(const Order& order, Instant now) {
  context_.now = now;
  if (tenure_) tenure_->OnOrder(order);
  return FinishStep();
}

Effects Membership::Leave(Instant now) {
  context_.now = now;
  if (!context_.departing_since) {
    context_.departing_since = now;
    context_.Inform("leaving the ring");
    seeker_.reset();
    context_.leaving = !tenure_;
    if (tenure_) tenure_->Depart();
  }
  return FinishStep();
}

bool Membership::has_left() const {
  return context_.leaving && (!tenure_ || context_.map->members.size() == 1);
}

Effects Membership::Recover(Instant now) {
  context_.now = now;
  context_.Warn("recovering by order: nodes that stay silent are taken for gone");
  if (seeker_) seeker_->Force();
  if (tenure_) tenure_->ForceRecovery();
  return FinishStep();
}

Membership::State Membership::state(Instant now) {
  context_.now = now;
  return {.id = context_.id(),
          .map = context_.map,
          .served = tenure_ ? tenure_->served() : std::nullopt,
          .leased = context_.leased(),
          .leaving = context_.departing_since.has_value(),
          .busy = tenure_ && tenure_->busy(),
          .waiting_for = seeker_ ? seeker_->waiting_for() : ""};
}

void Membership::Dispatch(const Message& message) {
  if (seeker_) seeker_->OnMessage(message);
  if (tenure_) tenure_->OnMessage(message);
}

void Membership::ChangeRole() {
  if (tenure_) {
    if (const std::optional<Tenure::End> end = tenure_->end()) Dissolve(*end);
  } else if (MapPtr map = seeker_ ? seeker_->found() : nullptr) {
    seeker_.reset();
    context_.written = false;
    tenure_.emplace(context_, flusher_, std::move(map));
    Relay(context_);
  }
}

// The node drops all that it holds, and carries on as a new incarnation.
void Membership::Dissolve(const Tenure::End& end) {
  tenure_.reset();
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
  Seeker& seeker = seeker_.emplace(context_, end.last_map, end.diverged);
  if (end.forced) seeker.Force();
  seeker.OnTick();
}

Effects Membership::FinishStep() {
  for (std::size_t next = 0;; ++next) {
    ChangeRole();
    if (tenure_ && flusher_.has_unsent()) tenure_->Petition();
    if (next == context_.loopback.size()) break;
    const Message message = std::move(context_.loopback[next]);
    if (message.to == context_.id()) Dispatch(message);
  }
  context_.loopback.clear();
  return std::exchange(context_.effects, {});
}

}  // namespace halocache::ring
