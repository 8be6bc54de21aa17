#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "node/cache/cache.h"
#include "node/server/admin/prefix_stats.h"
#include "node/server/clock.h"
#include "node/server/counters.h"
#include "node/server/execute/key_sampler.h"
#include "node/server/io/connection_registry.h"
#include "node/server/io/password_file.h"
#include "node/server/io/tls.h"
#include "node/server/settings.h"
#include "replication/log/log.h"

namespace halocache::server {

// What the server asks of the rest of the node. Workers call these, so they must not block.
struct Hooks {
  // Flushes every member, and calls back once, from any thread. Unused on a lone node.
  std::function<void(std::chrono::sys_seconds, std::function<void(absl::Status)>)> flush_cluster;
  std::function<void()> announce_writes;  // That are in the log.
  std::function<void()> shut_down;
};

// What the threads of a server have in common. Each part is thread-safe, or is fixed before the
// first connection.
struct Shared {
  Shared(Settings chosen, cache::Cache& shared_cache, replication::Log* shared_log)
      : settings(std::move(chosen)),
        cache(shared_cache),
        log(shared_log),
        counters(settings.threads + 1) {}

  // Reads the clock, and brings the cache's up to it.
  Instant Tick() {
    const Instant now = net::Now();
    cache.AdvanceTo(calendar.SecondsAt(now));
    cache.AdvanceStopwatch(std::chrono::floor<std::chrono::microseconds>(now - calendar.start()));
    return now;
  }

  // Since the start.
  Totals totals() const {
    Totals sum;
    for (const Counters& part : counters) part.AddTo(sum);
    return sum;
  }

  const Settings settings;
  cache::Cache& cache;
  replication::Log* const log;  // Null on a lone node.
  const Calendar calendar;
  Hooks hooks;
  std::optional<PasswordFile> passwords;
  std::uint16_t client_port = 0;

  std::vector<Counters> counters;  // Of each worker, and last of the acceptor.
  std::atomic<Instant> lease_end;
  std::atomic<bool> churns = false;  // The cache evicts as many items as it holds within a minute.
  std::atomic<int> verbosity = settings.verbosity;
  std::atomic<bool> tracks_sizes = settings.track_sizes;
  PrefixStats prefix_stats{settings.prefix_delimiter, settings.prefix_stats};

  alignas(64) ConnectionRegistry registry{static_cast<std::size_t>(settings.max_connections)};
  KeySampler sampler;
  TlsContext tls{settings.tls};

  std::mutex reset_mutex;
  Totals totals_at_reset;  // Of the last `stats reset`.
};

}  // namespace halocache::server
