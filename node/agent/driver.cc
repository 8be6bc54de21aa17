#include "node/agent/driver.h"

#include <algorithm>
#include <cstdlib>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "node/agent/boot_clock.h"
#include "node/agent/log.h"
#include "node/agent/ring_status.h"
#include "proto/admin.pb.h"
#include "proto/codec.h"
#include "proto/methods.h"
#include "ring/followers.h"
#include "ring/routes.h"

namespace halocache::agent {
namespace {

constexpr ring::Duration kReadingInterval = std::chrono::seconds(1);
// With a long failure timeout, ticks still come often enough to take readings and to join briskly.
constexpr ring::Duration kLongestTick = std::chrono::milliseconds(100);
constexpr ring::Duration kRelayPatience = std::chrono::seconds(2);

double RunQueue() {
  double load = 0;
  return getloadavg(&load, 1) == 1 ? load : 0;
}

absl::StatusOr<std::string> EncodedMap(const ring::Membership::State& state) {
  if (state.map == nullptr) return absl::FailedPreconditionError("the node is in no ring");
  proto::Map map;
  proto::Encode(*state.map, map);
  return map.SerializeAsString();
}

bool AsksForSlabs(const std::string& request) {
  proto::Inquiry inquiry;
  return inquiry.ParseFromString(request) && inquiry.slabs();
}

void ListSlabs(const Usage& usage, proto::NodeState& node) {
  for (const SlabClass& slab : usage.slabs) {
    proto::NodeState::SlabClass& out = *node.add_slabs();
    out.set_id(slab.id);
    out.set_chunk_bytes(slab.chunk_bytes);
    out.set_pages(slab.pages);
    out.set_chunks(slab.chunks);
    out.set_used_chunks(slab.used_chunks);
    out.set_items(slab.items);
    out.set_evictions(slab.evictions);
  }
}

absl::Status NoLease(const std::string& name) {
  return absl::FailedPreconditionError(name + " has no lease, so it cannot speak for the ring");
}

}  // namespace

Driver::Driver(const Options& options, const ring::Config& config, rpc::Loop& loop,
               DataPlane& data_plane, Replicator& replicator)
    : loop_(loop),
      data_plane_(data_plane),
      replicator_(replicator),
      name_(config.self.name),
      on_drain_(options.on_drain),
      failure_timeout_(config.self.lease),
      membership_(config, Now()),
      peers_(loop, *this, options.cluster_name, failure_timeout_),
      seeds_(options.seeds),
      clients_(2 * failure_timeout_),
      tick_at_(Now()),
      seeds_refreshed_at_(tick_at_),
      read_at_(tick_at_) {}

Driver::~Driver() {
  // Others may take a closed port as proof that this node serves no more.
  data_plane_.SetLease({});
  data_plane_.Install({});
  data_plane_.FailUnconfirmed();
  for (const auto& entry : flushes_) entry.second(absl::CancelledError("the node is stopping"));
}

void Driver::RunOnce() {
  if (Now() >= tick_at_) Tick();
  if (reading_due_) TakeReading();
  ReviewReadiness();
  loop_.RunOnce(std::max(tick_at_ - Now(), ring::Duration{}));
}

void Driver::ReviewReadiness() {
  const bool ready = restored_ && Now() < lease_end_ && !surrendered();
  if (ready && !ready_)
    Log(ring::Severity::kInfo, "ready: this node's arc, copies and vote are in place");
  ready_ = ready;
}

void Driver::Tick() {
  const ring::Instant now = Now();
  tick_at_ = now + std::min(membership_.tick(), kLongestTick);
  reading_due_ |= now - read_at_ >= kReadingInterval;
  FollowSeeds();
  peers_.OnTick();
  clients_.OnTick();
  membership_.OnTick(Now()).ApplyTo(*this);
}

void Driver::FollowSeeds() {
  if (auto addresses = seeds_.Take())
    membership_.OnSeeds(*std::move(addresses), Now()).ApplyTo(*this);
  // As often as they are tried: constantly without a lease, and rarely with one.
  const ring::Instant now = Now();
  const ring::Duration interval = now < lease_end_ ? 5 * failure_timeout_ : 4 * membership_.tick();
  if (now - seeds_refreshed_at_ >= interval) {
    seeds_refreshed_at_ = now;
    seeds_.Refresh();
  }
}

void Driver::TakeReading() {
  reading_due_ = false;
  const ring::Instant now = Now();
  const Usage usage = data_plane_.usage();
  const std::vector<std::string> keys = data_plane_.TakeSampledKeys();
  hot_keys_.Add(keys,
                static_cast<double>(usage.requests - std::exchange(requests_, usage.requests)),
                now - std::exchange(read_at_, now));

  ring::Reading reading{
      .requests = usage.requests,
      .writes = usage.writes,
      .forwarded = usage.forwarded,
      .worker_time = usage.cpu_time / std::max(usage.workers, 1),
      .run_queue = RunQueue(),
      .memory_used = std::min(1.0, static_cast<double>(usage.used_bytes) /
                                       std::max(static_cast<double>(usage.limit_bytes), 1.0))};
  for (const std::string& key : keys) reading.sample.push_back(ring::PositionOf(key));
  membership_.OnReading(reading, now).ApplyTo(*this);
}

void Driver::OnCall(const std::shared_ptr<rpc::Call>& call, const std::string& request) {
  const std::string& method = call->method();
  if (method == proto::kExchange) return peers_.OnExchange(*call, request);
  if (method == proto::kWatch) return clients_.OnWatch(call, request);

  if (method == proto::kOffer) return call->Finish(replicator_.OnOffer(request));

  const ring::Membership::State state = membership_.state(Now());
  if (method == proto::kStatus) {
    GatherStatus(
        loop_, state.map, Inspect(state, AsksForSlabs(request)),
        [call](const proto::RingStatus& status) { call->Finish(status.SerializeAsString()); },
        request);
  } else if (method == proto::kInspect) {
    call->Finish(Inspect(state, AsksForSlabs(request)).SerializeAsString());
  } else if (method == proto::kGetMap) {
    call->Finish(EncodedMap(state));
  } else if (method == proto::kRecover) {
    call->Finish(Recover(state));
  } else if (method == proto::kSteer) {
    call->Finish(Steer(state, request));
  } else if (method == proto::kDrain) {
    Drain(state, call, request);
  } else if (method == proto::kFlush) {
    FlushByOrder(state, call);
  } else {
    call->Finish(absl::UnimplementedError("this node does not know the method " + Quote(method)));
  }
}

void Driver::Observe(Scope scope, const std::function<void(Overview)>& done) {
  const ring::Membership::State state = membership_.state(Now());
  const proto::NodeState own = scope == Scope::kWholeRing ? Inspect(state) : Glance(state);
  const auto finish = [done, own, map = state.map, events = events_](const auto& status) {
    done(Overview::Of(map, own, status, events));
  };
  if (scope == Scope::kWholeRing) return GatherStatus(loop_, state.map, own, finish);
  proto::RingStatus alone;
  *alone.add_nodes() = own;
  finish(alone);
}

// All but what takes a scan of the cache.
proto::NodeState Driver::Glance(const ring::Membership::State& state) const {
  proto::NodeState node;
  node.set_id(static_cast<std::uint64_t>(state.id));
  node.set_name(name_);
  if (state.map != nullptr) {
    node.set_ring(static_cast<std::uint64_t>(state.map->ring));
    node.set_epoch(static_cast<std::uint64_t>(state.map->epoch));
  }
  node.set_leased(state.leased);
  node.set_leaving(state.leaving);
  const Replicator::Status copies = replicator_.status();
  node.set_busy(state.busy || copies.report.proposal);
  node.set_ready(ready_);
  for (const FollowerState& follower : copies.followers) {
    proto::NodeState::Follower& out = *node.add_followers();
    out.set_id(static_cast<std::uint64_t>(follower.id));
    out.set_transport(follower.transport);
    out.set_lag_bytes(follower.lag_bytes);
  }
  node.set_waiting_for(state.waiting_for);
  node.set_failure_timeout_ms(failure_timeout_ / std::chrono::milliseconds(1));

  const Usage usage = data_plane_.usage();
  node.set_used_bytes(usage.used_bytes);
  node.set_hits(usage.hits);
  node.set_misses(usage.misses);
  node.set_evictions(usage.evictions);
  node.set_requests(usage.requests);
  node.set_requests_per_s(hot_keys_.requests_per_s());
  for (const ring::HotKeys::Key& key : hot_keys_.Top()) {
    proto::NodeState::HotKey& hot = *node.add_hot_keys();
    hot.set_key(key.key);
    hot.set_requests_per_s(key.requests_per_s);
    hot.set_share(key.share);
  }
  clients_.List(node);
  return node;
}

proto::NodeState Driver::Inspect(const ring::Membership::State& state, bool with_slabs) const {
  proto::NodeState node = Glance(state);
  const std::uint64_t held = data_plane_.usage().items;
  node.set_items(data_plane_.CountItems(ring::ArcSet(state.served)));
  node.set_copies(held - std::min(held, node.items()));
  if (with_slabs) ListSlabs(data_plane_.usage(), node);
  return node;
}

absl::StatusOr<std::string> Driver::Recover(const ring::Membership::State& state) {
  if (state.leased) {
    return absl::FailedPreconditionError("the ring has its majority; there is nothing to recover");
  }
  membership_.Recover(Now()).ApplyTo(*this);
  return "";
}

absl::StatusOr<std::string> Driver::Steer(const ring::Membership::State& state,
                                          const std::string& request) {
  proto::Order encoded;
  if (!encoded.ParseFromString(request)) return absl::InvalidArgumentError("not an order");
  const absl::StatusOr<ring::Order> order = proto::Decode(encoded);
  if (!order.ok()) return order.status();
  if (!state.leased) return NoLease(name_);
  membership_.OnOrder(*order, Now()).ApplyTo(*this);
  return "";
}

// Any member relays it, since the operator may be able to reach only one.
void Driver::Drain(const ring::Membership::State& state, const std::shared_ptr<rpc::Call>& call,
                   const std::string& request) {
  proto::DrainRequest drain;
  if (!drain.ParseFromString(request))
    return call->Finish(absl::InvalidArgumentError("not a drain"));
  const ring::Incarnation id{drain.member()};
  if (id == state.id) {
    Log(ring::Severity::kInfo, "draining by an operator's order");
    on_drain_();
    return call->Finish("");
  }
  const ring::Member* member = state.map != nullptr ? state.map->Find(id) : nullptr;
  if (member == nullptr || drain.relayed()) {
    return call->Finish(absl::FailedPreconditionError("the member has gone"));
  }
  drain.set_relayed(true);
  loop_.Invoke(member->address, proto::kDrain, drain.SerializeAsString(), kRelayPatience,
               [call, name = member->name](const absl::StatusOr<std::string>& answer) {
                 if (answer.ok()) return call->Finish(answer);
                 call->Finish(absl::FailedPreconditionError(name + " does not answer"));
               });
}

void Driver::FlushByOrder(const ring::Membership::State& state,
                          const std::shared_ptr<rpc::Call>& call) {
  if (!state.leased) return call->Finish(NoLease(name_));
  FlushAll({}, [call](const absl::Status& status) {
    if (status.ok()) return call->Finish("");
    call->Finish(absl::FailedPreconditionError(
        absl::StrCat(status.message(), "; it may still take effect")));
  });
}

void Driver::FlushAll(std::chrono::sys_seconds at, std::function<void(absl::Status)> done) {
  const ring::FlushId id{++flush_serials_};
  flushes_[id] = std::move(done);
  // "Now" must not become a time that another node's clock has yet to reach.
  const bool delayed =
      at > std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
  membership_.Flush(id, delayed ? std::optional(at) : std::nullopt, Now()).ApplyTo(*this);
}

void Driver::Leave() { membership_.Leave(Now()).ApplyTo(*this); }

void Driver::OnCopyReport() {
  membership_.OnCopyReport(replicator_.status().report, Now()).ApplyTo(*this);
}

void Driver::SetLease(ring::Instant end) {
  lease_end_ = end;
  data_plane_.SetLease(std::max(end.time_since_epoch(), ring::Duration{}));
}

void Driver::Install(const ring::View& view) {
  replicator_.Prepare(view);
  data_plane_.Install(ring::RoutesOf(view));
  replicator_.OnInstalled();
  const ring::Member* self = view.map != nullptr ? view.map->Find(view.self) : nullptr;
  const bool has_vote = self != nullptr && (view.map->IsVoter(self->id) ||
                                            view.map->voters.size() == ring::kMaxVoters);
  restored_ = has_vote && !self->departing && ring::IsRestored(*view.map, *self);
  has_peers_ = view.map != nullptr && view.map->members.size() > 1;
  clients_.Publish(view.map);
  // A node that has just lost its ring must know of every write that it acknowledged.
  reading_due_ |= !view.served;
}

void Driver::Dissolve() {
  data_plane_.Install({});
  data_plane_.FailUnconfirmed();
  replicator_.Dissolve();
}

void Driver::Flush(std::optional<std::chrono::sys_seconds> at) {
  data_plane_.Flush(at.value_or(std::chrono::sys_seconds()));
}

void Driver::Send(const ring::Address& address, ring::Message message) {
  peers_.Send(address, std::move(message));
}

void Driver::FinishFlush(ring::FlushId id, bool everywhere) {
  flushes_.extract(id).mapped()(
      everywhere ? absl::OkStatus() : absl::UnavailableError("not every node confirmed the flush"));
}

void Driver::Log(ring::Severity severity, const std::string& text) {
  agent::Log(severity, text);
  events_.Add(severity, text);
}

void Driver::OnMessage(const ring::Message& message) {
  membership_.OnMessage(message, Now()).ApplyTo(*this);
}

void Driver::OnRefused(const ring::Address& address, ring::Instant asked_at) {
  membership_.OnRefused(address, asked_at, Now()).ApplyTo(*this);
}

}  // namespace halocache::agent
