#include <variant>

#include "proto/codec.h"
#include "proto/ring.pb.h"

namespace halocache::proto {
namespace {

template <typename Enum>
std::uint64_t Number(Enum value) {
  return static_cast<std::uint64_t>(value);
}

void Put(const ring::ArcSet& arcs, ArcSet& out) {
  for (const ring::Position edge : arcs.edges()) out.add_edges(Number(edge));
}

void Put(const ring::Member& member, Member& out) {
  out.set_id(Number(member.id));
  out.set_name(member.name);
  out.set_zone(member.zone);
  out.set_address(member.address);
  out.set_host(member.host);
  out.set_client_port(member.client_port);
  out.set_peer_port(member.peer_port);
  out.set_memory_bytes(member.memory_bytes);
  out.set_lease_ns(member.lease.count());
  out.set_seedless(member.seedless);
  out.set_protocol(member.protocol);
  out.set_joined(Number(member.joined));
  if (member.position) out.set_position(Number(*member.position));
  if (member.target) out.set_target(Number(*member.target));
  out.set_flushes(member.flushes);
  out.set_replicas(member.replicas);
  out.set_departing(member.departing);
  Put(member.in_sync, *out.mutable_in_sync());
  out.set_revised(Number(member.revised));
  out.set_shrunk(Number(member.shrunk));
}

void Put(const ring::Vacancy& vacancy, Map::Vacancy& out) {
  out.set_name(vacancy.name);
  out.set_address(vacancy.address);
  out.set_seedless(vacancy.seedless);
  if (vacancy.position) out.set_position(Number(*vacancy.position));
  out.set_since(Number(vacancy.since));
  if (vacancy.start) out.set_start(Number(*vacancy.start));
}

void Put(const ring::Sender& sender, RingMessage::Sender& out) {
  out.set_id(Number(sender.id));
  out.set_name(sender.name);
  out.set_address(sender.address);
  out.set_ring(Number(sender.ring));
  out.set_epoch(Number(sender.epoch));
  out.set_ring_size(sender.ring_size);
  out.set_leased(sender.leased);
  out.set_stranded(sender.stranded);
  out.set_written(sender.written);
}

void Put(const ring::Candidacy& candidacy, RingMessage::Candidacy& out) {
  Put(candidacy.member, *out.mutable_member());
  out.set_last_epoch(Number(candidacy.last_epoch));
  out.set_bound(candidacy.bound);
  out.set_ready(candidacy.ready);
  out.set_duplicate(candidacy.duplicate);
}

void Put(const ring::LoadReport& load, RingMessage::Load& out) {
  out.set_window(load.window);
  out.set_after(Number(load.arc.after));
  for (const ring::LoadReport::Slice& slice : load.slices) {
    out.add_slice_ends(Number(slice.last));
    out.add_slice_requests_per_s(static_cast<float>(slice.requests_per_s));
  }
  out.set_cpu(static_cast<float>(load.cpu));
  out.set_run_queue(static_cast<float>(load.run_queue));
  out.set_memory_used(static_cast<float>(load.memory_used));
}

void Put(const ring::SyncProposal& proposal, RingMessage::SyncProposal& out) {
  out.set_revised(Number(proposal.revised));
  out.set_after(Number(proposal.arc.after));
  out.set_last(Number(proposal.arc.last));
  for (const auto& [holder, arcs] : proposal.copies) {
    RingMessage::SyncProposal::Copy& copy = *out.add_copies();
    copy.set_holder(Number(holder));
    Put(arcs, *copy.mutable_arcs());
  }
}

void Put(const ring::Ballot& ballot, RingMessage::Ballot& out) {
  out.set_round(ballot.round);
  out.set_proposer(Number(ballot.proposer));
}

void Put(const ring::Proposal& proposal, RingMessage::Proposal& out) {
  Put(proposal.ballot, *out.mutable_ballot());
  Encode(*proposal.map, *out.mutable_map());
}

struct BodyEncoder {
  void operator()(const ring::Hello& hello) const {
    RingMessage::Hello& body = *out.mutable_hello();
    body.set_asked_at_ns(hello.asked_at.time_since_epoch().count());
    body.set_asked(hello.asked);
    if (hello.candidacy != nullptr) Put(*hello.candidacy, *body.mutable_candidacy());
  }
  void operator()(const ring::Greeting& greeting) const {
    RingMessage::Greeting& body = *out.mutable_greeting();
    body.set_asked_at_ns(greeting.asked_at.time_since_epoch().count());
    body.set_asked(greeting.asked);
    if (greeting.candidacy != nullptr) Put(*greeting.candidacy, *body.mutable_candidacy());
    if (greeting.map != nullptr) Encode(*greeting.map, *body.mutable_map());
    for (const ring::Address& address : greeting.referrals) body.add_referrals(address);
  }
  void operator()(const ring::Join& join) const {
    RingMessage::Join& body = *out.mutable_join();
    body.set_ring(Number(join.ring));
    Put(*join.candidacy, *body.mutable_candidacy());
    body.set_flush(join.flush);
  }
  void operator()(const ring::Renew& renew) const {
    RingMessage::Renew& body = *out.mutable_renew();
    body.set_asked_at_ns(renew.asked_at.time_since_epoch().count());
    body.set_hearing(renew.hearing);
    body.set_leaving(renew.leaving);
    body.set_departing(renew.departing);
    body.set_stage_done(Number(renew.copies.stage_done));
    body.set_no_room(Number(renew.copies.no_room));
    body.set_hurried(renew.hurried);
    if (renew.copies.proposal) Put(*renew.copies.proposal, *body.mutable_sync());
    if (renew.flush) {
      body.set_flush_serial(renew.flush->serial);
      if (const auto& at = renew.flush->at)
        body.set_flush_at_unix_s(at->time_since_epoch().count());
    }
    if (renew.load != nullptr) Put(*renew.load, *body.mutable_load());
    if (renew.order) Encode(*renew.order, *body.mutable_order());
  }
  void operator()(const ring::Grant& grant) const {
    out.mutable_grant()->set_asked_at_ns(grant.asked_at.time_since_epoch().count());
    out.mutable_grant()->set_term(Number(grant.term));
  }
  void operator()(const ring::Promise& promise) const {
    RingMessage::Promise& body = *out.mutable_promise();
    Put(promise.ballot, *body.mutable_ballot());
    if (promise.accepted) Put(*promise.accepted, *body.mutable_accepted());
    for (const ring::Incarnation id : promise.lapsed) body.add_lapsed(Number(id));
  }
  void operator()(const ring::Decided& decided) const {
    Encode(*decided.map, *out.mutable_decided()->mutable_map());
    out.mutable_decided()->set_relay(decided.relay);
  }
  void operator()(const ring::NameTaken& taken) const { out.set_name_taken_by(taken.by); }
  void operator()(const ring::Suspect& suspect) const { out.set_suspect(Number(suspect.id)); }
  void operator()(const ring::Rival& rival) const { out.set_rival_at(rival.address); }
  void operator()(const ring::Prepare& it) const { Put(it.ballot, *out.mutable_prepare()); }
  void operator()(const ring::Accept& it) const { Put(it.proposal, *out.mutable_accept()); }
  void operator()(const ring::Accepted& it) const { Put(it.ballot, *out.mutable_accepted()); }
  void operator()(const ring::Outbid& it) const { Put(it.by, *out.mutable_outbid_by()); }

  RingMessage& out;
};

}  // namespace

void Encode(const ring::Map& map, Map& out) {
  out.set_ring(Number(map.ring));
  out.set_epoch(Number(map.epoch));
  out.set_reason(map.reason);
  for (const ring::Member& member : map.members) Put(member, *out.add_members());
  for (const ring::Incarnation id : map.voters) out.add_voters(Number(id));
  out.set_term(Number(map.term));
  out.set_move(Number(map.move));
  out.set_ceding(map.ceding);
  out.set_paused(map.paused);
  for (const ring::Vacancy& vacancy : map.vacancies) Put(vacancy, *out.add_vacancies());
  out.set_flushed(Number(map.flushed));
  if (const auto& flush = map.scheduled_flush) {
    out.mutable_scheduled_flush()->set_epoch(Number(flush->epoch));
    out.mutable_scheduled_flush()->set_at_unix_s(flush->at.time_since_epoch().count());
  }
}

void Encode(const ring::Order& order, Order& out) {
  out.set_epoch(Number(order.epoch));
  out.set_paused(order.paused);
  if (const auto& resize = order.resize) {
    out.mutable_resize()->set_member(Number(resize->member));
    out.mutable_resize()->set_share(resize->share);
  }
}

void Encode(const ring::Message& message, RingMessage& out) {
  Put(message.from, *out.mutable_from());
  out.set_to(Number(message.to));
  std::visit(BodyEncoder{out}, message.body);
}

}  // namespace halocache::proto
