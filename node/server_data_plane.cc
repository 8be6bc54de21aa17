#include "node/server_data_plane.h"

#include <algorithm>
#include <utility>

namespace halocache::node {

void ServerDataPlane::Install(ring::RoutingTable table) {
  // First, so that no key gained by this table gets a CAS value that its last owner could have
  // given.
  cache_.EnterEpoch(static_cast<std::uint64_t>(table.epoch()));
  server_.Install(std::move(table));
}

void ServerDataPlane::Forget(ring::Arc arc) {
  cache_.Forget([arc](std::string_view key) { return arc.Contains(ring::PositionOf(key)); });
}

void ServerDataPlane::Flush(std::chrono::sys_seconds at) {
  cache_.FlushAt(std::clamp<std::int64_t>(at.time_since_epoch().count(), 0, cache::kNever));
}

agent::Usage ServerDataPlane::usage() const {
  const server::Totals totals = server_.totals();
  const cache::Stats stats = cache_.stats();
  std::size_t free_bytes = stats.free_pages * stats.page_bytes;
  for (const cache::ClassStats& size_class : stats.classes) {
    const std::size_t free_chunks =
        size_class.pages * size_class.chunks_per_page - size_class.used_chunks;
    free_bytes += free_chunks * stats.page_bytes / size_class.chunks_per_page;
  }
  agent::Usage usage;
  usage.requests = totals[server::Count::kKeys];
  usage.writes = totals[server::Count::kWrites];
  usage.forwarded = totals[server::Count::kForwardedKeys];
  usage.hits = totals[server::ClassCount::kGetHits];
  usage.misses = totals[server::Count::kGetMisses];
  usage.evictions = stats.Sum(&cache::ClassCounters::evicted);
  usage.items = stats.Sum(&cache::ClassStats::items);
  usage.used_bytes = stats.limit_bytes - std::min(stats.limit_bytes, free_bytes);
  usage.limit_bytes = stats.limit_bytes;
  usage.cpu_time = std::chrono::floor<std::chrono::microseconds>(server_.worker_cpu_time());
  usage.workers = static_cast<int>(server_.workers());
  return usage;
}

}  // namespace halocache::node
