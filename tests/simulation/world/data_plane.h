#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "node/adapters/cache_store.h"
#include "node/server/worker.h"
#include "tests/simulation/world/replicator.h"
#include "tests/simulation/world/stream.h"

namespace halocache::sim {

// How each process is set up, beside its part in the ring.
struct Hardware {
  std::size_t log_bytes = 2048;  // Some forty small records, so that it fills and laps often.
  std::size_t buffer_bytes = 0;  // As --buffer-memory.
  std::size_t socket_bytes = SIZE_MAX;  // The most that a node's socket has in flight.
  bool routes = true;  // Else workers serve nothing. Their tables are most of a large ring's cost.
  bool evicts = true;
  std::uint32_t heat_threshold = 0;
  Time install_lag{};  // The longest that a worker takes to get a new view.
};

// One process, but for its agent: the production cache, log and workers, and a replicator.
class DataPlane {
 public:
  explicit DataPlane(Machine& machine);

  void AcceptClient(Stream& stream);
  void AcceptPeer(Stream& stream);

  void SetLease(ring::Instant end);
  // Calls `done` once every worker routes by `next`, which may be at once.
  void Install(const ring::View& next, const std::function<void()>& done);
  void Dissolve();
  void Flush(std::optional<std::chrono::sys_seconds> at);
  void Tick();

  // The write whose value the cache holds, or 0. Looking does not count as a use.
  Serial Peek(std::size_t key);
  void Evict(std::size_t key);
  // Stores more than the cache can hold, under other keys that are dear and soon expire. Returns
  // how many of the clients' keys that has evicted.
  std::size_t Flood();

  ring::Instant lease_end() const { return shared_.lease.end(); }
  replication::LogPosition log_end() const { return log_.end(); }
  server::Totals totals() const { return shared_.statistics.SinceStart(); }
  const std::shared_ptr<Replicator>& replicator() const { return replicator_; }
  const ring::CopyReport& report() const { return replicator_->report(); }

  ring::View view;                     // Of the workers that are furthest behind.
  std::optional<ring::View> incoming;  // While some have it, and some do not.

 private:
  class Store final : public node::CacheStore {
   public:
    Store(cache::Cache& cache, replication::Log& log, const World& world)
        : CacheStore(cache, log), world_(world) {}

    void Apply(std::span<const replication::Change> changes) override;
    void Forget(const ring::ArcSet& arcs) override;

   private:
    const World& world_;
  };

  struct Thread {
    std::shared_ptr<Loop> loop;
    std::unique_ptr<server::Worker> worker;
  };

  std::unique_ptr<server::Socket> Dial(const net::HostPort& address, Loop& loop);
  Thread& AnyThread();

  Machine& machine_;
  World& world_;
  const std::unique_ptr<cache::Cache> cache_;
  replication::Log log_;
  Store store_;
  server::Shared shared_;
  std::vector<Thread> threads_;
  std::shared_ptr<Replicator> replicator_;
  std::size_t threads_behind_ = 0;
  std::uint64_t flood_keys_ = 0;
};

}  // namespace halocache::sim
