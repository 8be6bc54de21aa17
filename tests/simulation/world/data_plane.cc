#include "tests/simulation/world/data_plane.h"

#include <string>
#include <utility>

#include "ring/routes.h"
#include "spdlog/spdlog.h"
#include "tests/simulation/clients/values.h"
#include "tests/simulation/world/world.h"

namespace halocache::sim {
namespace {

constexpr int kWorkers = 2;
constexpr int kMaintenanceSteps = 16;  // At a time, at about one tick in eight.

std::unique_ptr<cache::Cache> MakeCache(World& world) {
  return cache::Cache::Create({.memory_bytes = cache::Options::kMinMemoryBytes,
                               .growth_factor = 2,  // Few classes are quick to set up.
                               .evict = world.hardware.evicts,
                               .hash_seed = world.Below(SIZE_MAX)},
                              std::chrono::floor<std::chrono::seconds>(world.unix_time()).count())
      .value();
}

server::Settings SettingsOf(Machine& machine) {
  return {.threads = kWorkers,
          .try_io_uring = false,
          .buffer_bytes = machine.world().hardware.buffer_bytes,
          .cluster = server::ClusterSettings{
              .name = "simulated",
              .failure_timeout =
                  std::chrono::floor<std::chrono::milliseconds>(machine.config.self.lease),
              .waits_for_followers = machine.world().sabotage() != Sabotage::kAckLocal,
              .heat_threshold = machine.world().hardware.heat_threshold}};
}

}  // namespace

DataPlane::DataPlane(Machine& machine)
    : machine_(machine),
      world_(machine.world()),
      cache_(MakeCache(world_)),
      log_({world_.hardware.log_bytes, replication::Salt{world_.Below(SIZE_MAX)}}, kWorkers + 1),
      store_(*cache_, log_, world_),
      shared_(SettingsOf(machine), *cache_, &log_, {machine.Clock(), world_.unix_time()}) {
  spdlog::set_level(spdlog::level::off);
  for (std::size_t i = 0; i < kWorkers; ++i) {
    const auto loop = std::make_shared<Loop>(machine);
    const auto dial = [this, &loop = *loop](const net::HostPort& to) { return Dial(to, loop); };
    threads_.push_back({loop, std::make_unique<server::Worker>(shared_, i, loop, dial)});
  }
  replicator_ = std::make_shared<Replicator>(machine, store_, log_, log_.writer(kWorkers), [this] {
    for (const Thread& thread : threads_) thread.worker->OnConfirmed();
  });
  shared_.hooks = {.flush_cluster = std::bind_front(&Machine::FlushAll, &machine),
                   .announce_writes = [this] { replicator_->Announce(); }};
}

DataPlane::Thread& DataPlane::AnyThread() { return threads_[world_.Below(threads_.size())]; }

void DataPlane::AcceptClient(Stream& stream) {
  const Thread& thread = AnyThread();
  thread.worker->AdoptClient(stream.Open(Stream::kCallee, thread.loop.get()),
                             std::make_shared<server::ConnectionRegistry::Seat>());
}

void DataPlane::AcceptPeer(Stream& stream) {
  const Thread& thread = AnyThread();
  thread.worker->AdoptPeer(stream.Open(Stream::kCallee, thread.loop.get()));
}

std::unique_ptr<server::Socket> DataPlane::Dial(const net::HostPort& address, Loop& loop) {
  Machine& callee = world_.LatestAt(address.ToString());
  const auto accept = [&callee, address = address.ToString()](Stream& stream) {
    const bool listens = callee.running() && callee.config.self.address == address;
    if (listens) callee.plane->AcceptPeer(stream);
    return listens;
  };
  return std::make_shared<Stream>(machine_, callee, accept)->Open(Stream::kCaller, &loop);
}

void DataPlane::SetLease(ring::Instant end) {
  const Time overrun = world_.sabotage() == Sabotage::kLeaseUnchecked ? 1h : 0h;
  shared_.lease.set_end(std::max(end, ring::Instant{}) + overrun);
}

void DataPlane::Install(const ring::View& next, const std::function<void()>& done) {
  shared_.clock.AdvanceTo(machine_.Clock());
  replicator_->Prepare(next);
  const auto table = std::make_shared<const ring::RoutingTable>(
      ring::RoutesOf(world_.hardware.routes ? next : ring::View()));
  cache_->EnterEpoch(static_cast<std::uint64_t>(table->epoch()));
  incoming = next;
  threads_behind_ = threads_.size();
  for (const Thread& thread : threads_) {
    const auto install = [this, &thread, table, done] {
      thread.worker->Install(table);
      if (incoming->served != view.served) world_.checker().OnArcChanged();
      if (--threads_behind_ > 0) return;
      view = std::exchange(incoming, std::nullopt).value_or(view);
      replicator_->OnInstalled();
      done();
    };
    if (world_.hardware.install_lag == Time()) {
      install();
    } else {
      machine_.WhenAwake(world_.UpTo(world_.hardware.install_lag), install);
    }
  }
}

void DataPlane::Dissolve() {
  view = {};
  for (const Thread& thread : threads_) {
    thread.worker->Install(std::make_shared<ring::RoutingTable>());
    thread.loop->RunNow([&] { thread.worker->CloseUnconfirmed(); });
  }
  replicator_->Dissolve();
  store_.CacheStore::Forget(ring::ArcSet::Everything());
}

void DataPlane::Flush(std::optional<std::chrono::sys_seconds> at) {
  if (world_.sabotage() == (at ? Sabotage::kDelayedFlushIgnored : Sabotage::kFlushIgnored)) return;
  cache_->FlushAt(at ? at->time_since_epoch().count() : 0);
}

void DataPlane::Tick() {
  shared_.clock.AdvanceTo(machine_.Clock());
  if (world_.Below(8) == 0) {
    for (int step = 0; step < kMaintenanceSteps && cache_->Maintain();) ++step;
  }
  if (world_.Chance(world_.habits.churn)) Evict(world_.Below(kKeys));
  replicator_->Tick();
}

Serial DataPlane::Peek(std::size_t key) {
  const cache::Entry entry(*cache_, cache_->KeyOf(KeyNumbered(key).name));
  if (!entry) return 0;
  std::string value(entry.item().value_size(), 0);
  entry.CopyValue(value.data());
  return SerialOf(value);
}

void DataPlane::Evict(std::size_t key) {
  cache::Entry entry(*cache_, cache_->KeyOf(KeyNumbered(key).name));
  if (entry) entry.Erase();
}

std::size_t DataPlane::Flood() {
  const auto keys_held = [this] {
    std::size_t held = 0;
    for (std::size_t key = 0; key < kKeys; ++key) held += Peek(key) != 0 ? 1 : 0;
    return held;
  };
  const std::size_t before = keys_held();
  const std::string value(1000 + world_.Below(7000), 'f');
  const cache::Contents contents{
      .value = value, .expiry = cache_->now() + 2, .cost = cache::Cost::FromMicroseconds(1e7)};
  for (std::size_t bytes = 0; bytes < 2 * cache_->options().memory_bytes; bytes += value.size()) {
    const std::string key = "flood:" + std::to_string(++flood_keys_);
    cache::Entry entry(*cache_, cache_->KeyOf(key));
    while (entry.Store(contents) == cache::Entry::Outcome::kRetry) {
    }
    if (entry) entry.Hit();
  }
  return before - keys_held();
}

void DataPlane::Store::Apply(std::span<const replication::Change> changes) {
  if (world_.sabotage() != Sabotage::kCopiesNeverExpire) return CacheStore::Apply(changes);
  std::vector<replication::Change> immortal(changes.begin(), changes.end());
  for (replication::Change& change : immortal) change.expiry = cache::kNever;
  CacheStore::Apply(immortal);
}

void DataPlane::Store::Forget(const ring::ArcSet& arcs) {
  if (world_.sabotage() != Sabotage::kNothingForgotten) CacheStore::Forget(arcs);
}

}  // namespace halocache::sim
