#include "ring/consensus/voter.h"

#include <algorithm>
#include <utility>

#include "ring/broadcast.h"

namespace halocache::ring {

Voter::Voter(Context& context)
    : context_(context), grants_(context), pending_changes_(context, grants_) {}

void Voter::OnMap() {
  acceptor_ = {};
  undecided_since_.reset();
  petitioned_since_.reset();
  round_.reset();
  highest_round_ = 0;
  grants_.OnMap();
  pending_changes_.OnMap();
  Consider();
}

void Voter::OnTick() {
  pending_changes_.OnTick();
  if (!pending_changes_.HasPetitions()) {
    petitioned_since_.reset();
  } else if (!petitioned_since_) {
    petitioned_since_ = context_.now;
  }
  if (round_ && round_->proposed() == nullptr &&
      (context_.now - round_began_ > context_.lease() || !HasBusiness())) {
    round_.reset();  // What its promises say of lapses is growing old.
  }
  if (round_) {
    SendRound();
  } else {
    Consider();
  }
}

bool Voter::OnRenew(const Message& message, const Renew& renew) {
  const Member* member = context_.map->Find(message.from.id);
  // A Join that comes very late can admit an incarnation again after its removal. Whatever map it
  // holds from its first time must earn it no lease.
  if (member == nullptr || message.from.epoch < member->joined) return false;
  const bool granted = grants_.OnRenew(message.from, renew);
  if (!pending_changes_.OnRenew(*member, renew)) return granted;
  // The leader's Prepare may have overtaken this news, and the leaver's arc lies unserved
  // meanwhile.
  const Member* proposer = context_.map->Find(acceptor_.promised().proposer);
  if (renew.leaving && proposer != nullptr) context_.Send(*proposer, MakePromise());
  Consider();
  return granted;
}

void Voter::OnJoin(const Message& message, const Join& join) {
  if (join.ring == context_.map->ring && pending_changes_.OnJoin(message, join)) Consider();
}

void Voter::OnSuspect() {
  // This voter may hear the member well while a majority does not. A round of promises will tell.
  suspicion_at_ = context_.now;
  Consider();
}

void Voter::OnPaxos(const Message& message) {
  if (const auto* prepare = std::get_if<Prepare>(&message.body)) {
    OnPrepare(message, *prepare);
  } else if (const auto* accept = std::get_if<Accept>(&message.body)) {
    OnAccept(message, *accept);
  } else if (const auto* outbid = std::get_if<Outbid>(&message.body)) {
    OnOutbid(*outbid);
  } else if (const auto* promise = std::get_if<Promise>(&message.body); promise && round_) {
    round_->OnPromise(message.from.id, *promise);
    TryToPropose();
  } else if (const auto* accepted = std::get_if<Accepted>(&message.body); accepted && round_) {
    round_->OnAccepted(message.from.id, accepted->ballot);
    TryToDecide();
  }
}

bool Voter::Busy() const {
  return Leads() &&
         (!context_.gone.empty() || !grants_.Lapsed().empty() || pending_changes_.HasBusiness());
}

bool Voter::Leads() const {
  for (const Incarnation id : context_.map->voters) {
    if (id == context_.id()) break;
    if (grants_.Healthy(*context_.map->Find(id))) return false;
  }
  return true;
}

// A proposal can stop grants until its epoch is decided, so any voter sees that through.
bool Voter::Stalled() const {
  return undecided_since_ && context_.Elapsed(*undecided_since_, 3 * context_.tick());
}

// A leader can be healthy, yet out of some petitioner's reach.
bool Voter::Neglected() const {
  return petitioned_since_ && context_.Elapsed(*petitioned_since_, 5 * context_.tick());
}

bool Voter::HasBusiness() const {
  return Stalled() || Neglected() || Busy() ||
         (context_.now - suspicion_at_ < 3 * context_.tick() && Leads());
}

void Voter::Consider() {
  if (round_) {
    TryToPropose();
  } else if (context_.now >= quiet_until_ && HasBusiness()) {
    highest_round_ = std::max(highest_round_, acceptor_.promised().round) + 1;
    round_.emplace(Ballot{highest_round_, context_.id()}, context_.map->voters);
    round_began_ = context_.now;
    SendRound();
  }
}

void Voter::SendRound() {
  if (!round_) return;
  if (round_->proposed() == nullptr) {
    context_.SendToVoters(Prepare{round_->ballot()});
  } else {
    context_.SendToVoters(Accept{{round_->ballot(), round_->proposed()}});
  }
}

void Voter::TryToPropose() {
  if (!round_ || round_->proposed() != nullptr || !round_->Prepared(context_.gone)) return;
  MapPtr map = round_->inherited();
  if (map == nullptr) {
    MapBuilder builder = pending_changes_.Draft(round_->Lapsed(context_.gone));
    if (builder.empty() && !Stalled()) return;
    map = std::move(builder).Finish();
  }
  round_->Propose(std::move(map));
  SendRound();
}

void Voter::TryToDecide() {
  if (!round_ || !round_->Decided(context_.gone)) return;
  Announce(context_, context_.map.get(), round_->proposed());
  round_.reset();
}

Promise Voter::MakePromise() const {
  return {acceptor_.promised(), acceptor_.accepted(), grants_.Lapsed()};
}

void Voter::OnPrepare(const Message& message, const Prepare& prepare) {
  if (acceptor_.Promise(prepare.ballot)) {
    context_.Reply(message, MakePromise());
  } else {
    context_.Reply(message, Outbid{acceptor_.promised()});
  }
}

void Voter::OnAccept(const Message& message, const Accept& accept) {
  const Proposal& proposal = accept.proposal;
  if (proposal.map->ring != context_.map->ring || proposal.map->epoch <= context_.map->epoch) {
    return;
  }
  if (!acceptor_.Promise(proposal.ballot)) {
    context_.Reply(message, Outbid{acceptor_.promised()});
    return;
  }
  if (!undecided_since_) undecided_since_ = context_.now;
  if (!grants_.Yield(*proposal.map)) return;  // The proposer asks again, until the grant is out.
  acceptor_.Accept(proposal);
  context_.Reply(message, Accepted{proposal.ballot});
}

void Voter::OnOutbid(const Outbid& outbid) {
  highest_round_ = std::max(highest_round_, outbid.by.round);
  if (!round_ || outbid.by <= round_->ballot()) return;
  round_.reset();
  quiet_until_ = context_.now + static_cast<int>(1 + context_.random() % 4) * context_.tick();
}

}  // namespace halocache::ring
