#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <utility>

#include "absl/status/status.h"
#include "node/cache/cache.h"
#include "node/server/clock.h"
#include "node/server/forward/lease.h"
#include "node/server/io/access.h"
#include "node/server/settings.h"
#include "node/server/statistics.h"
#include "replication/log/log.h"

namespace halocache::server {

// What the server asks of the rest of the node. Workers call these, so they must not block.
struct Hooks {
  // Flushes every member, and calls back once, from any thread. Unused on a lone node.
  std::function<void(std::chrono::sys_seconds, std::function<void(absl::Status)>)> flush_cluster;
  std::function<void()> announce_writes;  // That are in the log.
  std::function<void()> shut_down;
};

// The parts of a server that its threads have in common. Each is thread-safe, or is fixed before
// the first connection. A Worker gives each of its own parts only those that it needs.
struct Shared {
  Shared(Settings chosen, cache::Cache& shared_cache, replication::Log* shared_log,
         Calendar calendar)
      : settings(std::move(chosen)), cache(shared_cache), log(shared_log), clock(cache, calendar) {}

  const Settings settings;
  cache::Cache& cache;
  replication::Log* const log;  // Null on a lone node.
  const CacheClock clock;
  Hooks hooks;
  std::uint16_t client_port = 0;

  Lease lease;
  std::atomic<bool> churns = false;  // The cache evicts as many items as it holds within a minute.
  std::atomic<int> verbosity = settings.verbosity;

  Statistics statistics{settings};
  alignas(64) Access access{settings};
};

}  // namespace halocache::server
