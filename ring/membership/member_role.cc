#include "ring/membership/member_role.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "ring/broadcast.h"
#include "ring/map/layout.h"
#include "ring/membership/candidate_role.h"

namespace halocache::ring {

MemberRole::MemberRole(Context& context, Flusher& flusher, MapPtr map)
    : context_(context),
      flusher_(flusher),
      joined_(map->Find(context.id())->joined),
      lease_(context),
      failure_detector_(context),
      healer_(context) {
  context_.member_since = context_.now;
  Install(std::move(map));
}

void MemberRole::OnTick() {
  const bool in_touch = lease_.InTouch();
  if (voter_) voter_->Listen(in_touch);
  if (lease_.Due()) lease_.AskDue(MakeRenew());
  failure_detector_.OnTick();
  healer_.OnTick(in_touch);
  if (voter_) voter_->OnTick();
  ConsiderLeaving();
  ReportLease();
  if (healer_.RingIsDead()) {
    end_ = {.why = "most of the voters are gone, and nobody can know what they last decided",
            .last_map = context_.map,
            .forced = healer_.forced()};
  }
}

void MemberRole::OnMessage(const Message& message) {
  if (voter_) voter_->Listen(lease_.InTouch());
  if (const auto* hello = std::get_if<Hello>(&message.body)) OnHello(message, *hello);
  // What was meant for an earlier holder of this address says nothing to this one.
  if (message.to != Incarnation{} && message.to != context_.id()) return;
  healer_.OnMessage(message);

  if (const auto* decided = std::get_if<Decided>(&message.body)) {
    Learn(decided->map);
    if (decided->relay && !end_ && decided->map->epoch == context_.map->epoch) Relay(context_);
  } else if (const auto* greeting = std::get_if<Greeting>(&message.body)) {
    if (greeting->map != nullptr) Learn(greeting->map);
  } else if (const auto* join = std::get_if<Join>(&message.body)) {
    if (voter_) voter_->OnJoin(message, *join);
  }
  if (end_) return;
  if (IsRival(message.from)) {
    OnRival(message);
  } else if (message.from.ring == context_.map->ring) {
    OnRingMessage(message);
  }
}

void MemberRole::OnRingMessage(const Message& message) {
  const Map& map = *context_.map;
  const Sender& from = message.from;
  context_.written |= from.written;
  failure_detector_.OnMessage(message);
  flusher_.OnWordFrom(from);
  if (from.epoch > map.epoch) {
    if (std::exchange(fetched_for_, from.epoch) < from.epoch) fetched_at_ = kLongAgo;
    Fetch(from.address);
  }

  if (const auto* renew = std::get_if<Renew>(&message.body)) {
    const bool granted = voter_ && voter_->OnRenew(message, *renew);
    context_.Reply(message, Grant{renew->asked_at, granted ? map.term : Epoch{}});
  } else if (const auto* grant = std::get_if<Grant>(&message.body)) {
    if (lease_.OnGrant(from.id, *grant)) lease_.AskOne(from.id, MakeRenew());
  } else if (const auto* rival = std::get_if<Rival>(&message.body)) {
    context_.SayHello(rival->address);
  } else if (const auto* suspect = std::get_if<Suspect>(&message.body)) {
    if (voter_ && map.Find(suspect->id) != nullptr) voter_->OnSuspect();
  } else if (voter_ && from.epoch == map.epoch && map.IsVoter(from.id)) {
    voter_->OnPaxos(message);
  }
}

void MemberRole::OnHello(const Message& message, const Hello& hello) {
  const Map& map = *context_.map;
  const Sender& from = message.from;
  Greeting greeting{.asked_at = hello.asked_at, .asked = hello.asked};
  if (from.ring == map.ring ? from.epoch < map.epoch
                            : from.ring == RingId{} && map.Find(from.id) != nullptr) {
    greeting.map = context_.map;
  } else if (from.ring == RingId{}) {
    for (const Incarnation id : map.voters) greeting.referrals.push_back(map.Find(id)->address);
  }
  context_.Reply(message, std::move(greeting));
}

bool MemberRole::IsRival(const Sender& sender) const {
  const Map& map = *context_.map;
  if (sender.ring != map.ring) return sender.ring != RingId{};
  // One epoch has two maps only if a voter that was taken for gone was not.
  return sender.epoch == map.epoch && map.Find(sender.id) == nullptr;
}

void MemberRole::OnRival(const Message& message) {
  const Sender& rival = message.from;
  if (!Outranks(rival, context_.AsSender())) return;
  const auto* greeting = std::get_if<Greeting>(&message.body);
  if (greeting == nullptr || context_.now - greeting->asked_at >= context_.lease()) {
    Fetch(rival.address);  // Data is not dropped on old news.
    return;
  }
  context_.SendToVoters(Rival{rival.address});
  for (const Member* neighbour : failure_detector_.Neighbours()) {
    context_.Send(*neighbour, Rival{rival.address});
  }
  end_ = {.why = absl::StrCat("merging into the ring of ", rival.name, " at ", rival.address),
          .last_map = context_.map,
          .diverged = rival.ring == context_.map->ring};
  context_.SayHello(rival.address);
}

void MemberRole::Fetch(const Address& address) {
  if (!context_.Elapsed(fetched_at_, context_.tick())) return;
  fetched_at_ = context_.now;
  context_.SayHello(address);
}

void MemberRole::OnRefused(const Address& address, Instant asked_at) {
  healer_.OnRefused(address, asked_at);
}

void MemberRole::OnLoad(std::shared_ptr<const LoadReport> load) {
  load_ = std::move(load);
  load_at_ = context_.now;
}

void MemberRole::OnCopyReport(CopyReport report) {
  if (report == copies_) return;
  const bool has_news = report.proposal || report.stage_done != copies_.stage_done ||
                        report.no_room != copies_.no_room;
  copies_ = std::move(report);
  if (has_news) Petition();
}

void MemberRole::OnOrder(const Order& order) {
  if (!IsActionable(order, *context_.map)) return;
  order_ = order;
  Petition();
}

void MemberRole::Learn(const MapPtr& map) {
  if (map->ring != context_.map->ring || map->epoch <= context_.map->epoch) return;
  const Member* self = map->Find(context_.id());
  if (self != nullptr && self->joined == joined_) {
    Install(map);
    return;
  }
  if (context_.leaving) {
    // The node that decided this may be leaving too, and gone before the others hear of it.
    for (const Incarnation id : map->voters) context_.Send(*map->Find(id), Decided{.map = map});
  }
  end_ = {.why = absl::StrCat("removed in epoch ", map->epoch, " (", map->reason, ")"),
          .last_map = map,
          .removed = true,
          .diverged = context_.leased()};
}

void MemberRole::Install(MapPtr map) {
  const MapPtr previous = std::exchange(context_.map, std::move(map));
  const Map& now = *context_.map;
  context_.Inform(absl::StrCat("epoch ", now.epoch, ": ", now.reason));
  order_.reset();
  Serve();
  ApplyFlushes(previous != nullptr ? previous->epoch : now.epoch);

  lease_.OnMap();
  failure_detector_.OnMap();
  healer_.OnMap();
  flusher_.OnMap();
  if (!now.IsVoter(context_.id())) {
    voter_.reset();
  } else {
    (voter_ ? *voter_ : voter_.emplace(context_)).OnMap();
  }
  if (previous == nullptr || previous->term != now.term) Petition();
  ConsiderLeaving();
}

void MemberRole::Serve() {
  const Map& map = *context_.map;
  served_ = context_.leaving ? std::nullopt : ServedArc(map, *map.Find(context_.id()));
  context_.effects.view = {context_.map, context_.id(), served_, hurried_};
}

void MemberRole::ApplyFlushes(Epoch previous) {
  const Map& map = *context_.map;
  const bool flush = map.flushed > previous;
  if (flush) context_.effects.flushes.emplace_back();
  if (map.scheduled_flush &&
      (flush || map.scheduled_flush->epoch > previous || previous == map.epoch)) {
    context_.effects.flushes.emplace_back(map.scheduled_flush->at);
  }
}

void MemberRole::Petition() { lease_.AskAll(MakeRenew()); }

void MemberRole::Depart() {
  ConsiderLeaving();
  if (!context_.leaving) Petition();
}

// A departing member stays until its arc and its copies are in other hands, if they can be.
void MemberRole::ConsiderLeaving() {
  if (!context_.departing_since || context_.leaving) return;
  const Map& map = *context_.map;
  const Member& self = *map.Find(context_.id());
  const bool relieved = !self.position && !self.target && self.in_sync.empty();
  const bool has_heir = std::ranges::any_of(
      map.members, [&](const Member& other) { return other.id != self.id && !other.departing; });
  if (!relieved && has_heir) {
    const Duration timeout = context_.config.handover_timeout;
    const Duration left = *context_.departing_since + timeout - context_.now;
    const bool late = left <= Duration{};
    if (!late && !context_.stranded()) {
      if (self.position && left <= std::min(timeout / 2, context_.lease())) Hurry();
      return;
    }
    context_.Warn(late ? "leaving before the hand-over is done, as --handover-timeout has passed"
                       : "leaving without a hand-over, as this node has no lease");
  }
  context_.leaving = true;
  context_.effects.lease_end = context_.lease_end = kLongAgo;
  Serve();
  Petition();
}

// A move that ends in time keeps what it has sent. One that is called off does not.
void MemberRole::Hurry() {
  if (std::exchange(hurried_, true)) return;
  context_.Warn("cutting the hand-over short, as --handover-timeout is nearly up");
  Serve();
  Petition();
}

Renew MemberRole::MakeRenew() {
  const bool load_is_news = context_.now - load_at_ < 4 * context_.tick();
  return {.leaving = context_.leaving,
          .departing = context_.departing_since.has_value(),
          .copies = copies_,
          .flush = flusher_.TakeRequest(),
          .load = load_is_news ? load_ : nullptr,
          .order = order_,
          .hurried = hurried_};
}

void MemberRole::ReportLease() {
  const bool lapsed = !context_.leased() && !context_.leaving &&
                      (context_.lease_end != kLongAgo || context_.stranded());
  if (std::exchange(lapse_reported_, lapsed) == lapsed || context_.leaving) return;
  if (lapsed) {
    context_.Warn(
        "no lease: this node's arc is not served while it waits for a majority of the voters. If "
        "they are gone for good, run haloctl recover");
  } else {
    context_.Inform("the lease is back");
  }
}

}  // namespace halocache::ring
