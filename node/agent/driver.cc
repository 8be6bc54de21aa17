#include "node/agent/driver.h"

#include <algorithm>
#include <cstdlib>
#include <utility>
#include <vector>

#include "proto/admin.pb.h"
#include "proto/logging/logging.h"
#include "proto/methods.h"
#include "proto/net/clock.h"
#include "ring/routes.h"

namespace halocache::agent {
namespace {

constexpr ring::Duration kReadingInterval = std::chrono::seconds(1);
// With a long failure timeout, ticks still come often enough to take readings and to join briskly.
constexpr ring::Duration kLongestTick = std::chrono::milliseconds(100);

double RunQueue() {
  double load = 0;
  return getloadavg(&load, 1) == 1 ? load : 0;
}

// Returns how far a counter has risen since `last`, which it updates.
double Rise(std::uint64_t& last, std::uint64_t now) {
  return static_cast<double>(now - std::exchange(last, now));
}

}  // namespace

Driver::Driver(const Options& options, const ring::Config& config, rpc::Loop& loop,
               DataPlane& data_plane, Replicator& replicator)
    : loop_(loop),
      data_plane_(data_plane),
      replicator_(replicator),
      name_(config.self.name),
      failure_timeout_(config.self.lease),
      membership_(config, net::Now()),
      peers_(loop, *this, options.cluster_name, failure_timeout_),
      seeds_(options.seeds),
      clients_(2 * failure_timeout_),
      tick_at_(net::Now()),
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
  if (net::Now() >= tick_at_) Tick();
  if (reading_due_) TakeReading();
  ReviewReadiness();
  loop_.RunOnce(std::max(tick_at_ - net::Now(), ring::Duration{}));
}

void Driver::ReviewReadiness() {
  const bool ready = readiness_.ready() && net::Now() < lease_end_ && !surrendered();
  if (ready && !ready_)
    Log(ring::Severity::kInfo, "ready: this node's arc, copies and vote are in place");
  ready_ = ready;
}

void Driver::Tick() {
  const ring::Instant now = net::Now();
  tick_at_ = now + std::min(membership_.tick(), kLongestTick);
  reading_due_ |= now - read_at_ >= kReadingInterval;
  FollowSeeds();
  peers_.OnTick();
  clients_.OnTick();
  auditor_.OnTick();
  membership_.OnTick(net::Now()).ApplyTo(*this);
}

void Driver::FollowSeeds() {
  if (auto addresses = seeds_.Take())
    membership_.OnSeeds(*std::move(addresses), net::Now()).ApplyTo(*this);
  // As often as they are tried: constantly without a lease, and rarely with one.
  const ring::Instant now = net::Now();
  const ring::Duration interval = now < lease_end_ ? 5 * failure_timeout_ : 4 * membership_.tick();
  if (now - seeds_refreshed_at_ >= interval) {
    seeds_refreshed_at_ = now;
    seeds_.Refresh();
  }
}

void Driver::TakeReading() {
  reading_due_ = false;
  const ring::Instant now = net::Now();
  const Usage usage = data_plane_.usage();
  const RequestSample sample = data_plane_.TakeSampledKeys();
  const ring::Duration elapsed = now - std::exchange(read_at_, now);
  hot_keys_.Add(sample.keys, Rise(requests_, usage.requests), elapsed);
  auditor_.OnHits(sample.hits, Rise(hits_, usage.hits), elapsed);

  ring::Reading reading{
      .requests = usage.requests,
      .writes = usage.writes,
      .forwarded = usage.forwarded,
      .worker_time = usage.cpu_time / std::max(usage.workers, 1),
      .run_queue = RunQueue(),
      .memory_used = std::min(1.0, static_cast<double>(usage.used_bytes) /
                                       std::max(static_cast<double>(usage.limit_bytes), 1.0))};
  for (const std::string& key : sample.keys) reading.sample.push_back(ring::PositionOf(key));
  membership_.OnReading(reading, now).ApplyTo(*this);
}

bool Driver::Take(const std::shared_ptr<rpc::Call>& call, const std::string& request) {
  const std::string& method = call->method();
  if (method == proto::kExchange) {
    peers_.OnExchange(*call, request);
  } else if (method == proto::kWatch) {
    clients_.OnWatch(call, request);
  } else if (method == proto::kOffer) {
    call->Finish(replicator_.OnOffer(request));
  } else if (method == proto::kHolds) {
    call->Finish(auditor_.OnQuestion(request));
  } else {
    return false;
  }
  return true;
}

ring::Membership::State Driver::state() { return membership_.state(net::Now()); }

proto::NodeState Driver::Describe(const ring::Membership::State& state) const {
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
  for (const replication::FollowerState& follower : copies.followers) {
    proto::NodeState::Follower& out = *node.add_followers();
    out.set_id(static_cast<std::uint64_t>(follower.id));
    out.set_transport(follower.transport);
    out.set_lag_bytes(follower.lag_bytes);
  }
  if (const auto& audit = auditor_.latest()) *node.mutable_audit() = *audit;
  node.set_waiting_for(state.waiting_for);
  node.set_failure_timeout_ms(failure_timeout_ / std::chrono::milliseconds(1));
  return node;
}

void Driver::FlushAll(std::chrono::sys_seconds at, std::function<void(absl::Status)> done) {
  const ring::FlushId id{++flush_serials_};
  flushes_[id] = std::move(done);
  // "Now" must not become a time that another node's clock has yet to reach.
  const bool delayed =
      at > std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
  membership_.Flush(id, delayed ? std::optional(at) : std::nullopt, net::Now()).ApplyTo(*this);
}

void Driver::Steer(const ring::Order& order) {
  membership_.OnOrder(order, net::Now()).ApplyTo(*this);
}

void Driver::Recover() { membership_.Recover(net::Now()).ApplyTo(*this); }

void Driver::Leave() { membership_.Leave(net::Now()).ApplyTo(*this); }

void Driver::OnCopyReport() {
  membership_.OnCopyReport(replicator_.status().report, net::Now()).ApplyTo(*this);
}

void Driver::SetLease(ring::Instant end) {
  lease_end_ = end;
  data_plane_.SetLease(std::max(end, ring::Instant{}));
}

void Driver::Install(const ring::View& view) {
  replicator_.Prepare(view);
  data_plane_.Install(ring::RoutesOf(view));
  replicator_.OnInstalled();
  readiness_.OnView(view);
  auditor_.OnView(view);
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
  logging::Log(severity, text);
  events_.Add(severity, text);
}

void Driver::OnMessage(const ring::Message& message) {
  membership_.OnMessage(message, net::Now()).ApplyTo(*this);
}

void Driver::OnRefused(const ring::Address& address, ring::Instant asked_at) {
  membership_.OnRefused(address, asked_at, net::Now()).ApplyTo(*this);
}

}  // namespace halocache::agent
