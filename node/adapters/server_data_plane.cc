#include "node/adapters/server_data_plane.h"

#include <algorithm>
#include <utility>

namespace halocache::node {
namespace {

// A scan goes in an order that has nothing to do with the ring's, so its start is a fair sample.
agent::ItemSample Survey(cache::Cache& cache, const ring::ArcSet& arcs, std::uint64_t most_scanned,
                         std::size_t most_keys) {
  agent::ItemSample sample;
  std::uint64_t scanned = 0;
  std::optional<cache::Hash> cursor = 0;
  // Each step counts too, or a large cache that has been emptied would be gone through to its end.
  constexpr std::uint64_t kLeastStep = 16;
  for (std::uint64_t steps = 0; cursor && std::max(scanned, kLeastStep * steps) < most_scanned;
       ++steps) {
    cursor = cache.Scan(*cursor, [&](const cache::Item& item, cache::ClassId) {
      ++scanned;
      if (!arcs.Contains(ring::PositionOf(item.key()))) return;
      if (++sample.items <= most_keys) sample.keys.emplace_back(item.key());
    });
  }
  if (cursor && scanned > 0) {
    sample.items = sample.items * cache.slab_stats().Sum(&cache::ClassStats::items) / scanned;
  }
  return sample;
}

}  // namespace

void ServerDataPlane::Install(ring::RoutingTable table) {
  // First, so that no key gained by this table gets a CAS value that its last owner could have
  // given.
  cache_.EnterEpoch(static_cast<std::uint64_t>(table.epoch()));
  server_.Install(std::move(table));
}

std::uint64_t ServerDataPlane::CountItems(const ring::ArcSet& arcs) {
  constexpr std::uint64_t kMostScanned = 100'000;
  return Survey(cache_, arcs, kMostScanned, 0).items;
}

agent::ItemSample ServerDataPlane::SampleItems(const ring::ArcSet& arcs, std::size_t count) {
  constexpr std::uint64_t kMostScanned = 16'000;
  return arcs.empty() ? agent::ItemSample() : Survey(cache_, arcs, kMostScanned, count);
}

bool ServerDataPlane::Holds(std::string_view key) {
  return !key.empty() && key.size() <= cache::kMaxKeyBytes &&
         static_cast<bool>(cache::Entry(cache_, cache_.KeyOf(key)));
}

agent::RequestSample ServerDataPlane::TakeSampledKeys() {
  agent::RequestSample sample;
  for (server::KeySampler::Request& request : server_.TakeSampledKeys()) {
    if (request.hit) sample.hits.push_back(request.key);
    sample.keys.push_back(std::move(request.key));
  }
  return sample;
}

void ServerDataPlane::Flush(std::chrono::sys_seconds at) {
  cache_.FlushAt(std::clamp<std::int64_t>(at.time_since_epoch().count(), 0, cache::kNever));
}

agent::Usage UsageOf(const server::Server& server, cache::Cache& cache,
                     const replication::Log* log) {
  const server::Totals totals = server.totals();
  const cache::Stats stats = cache.slab_stats();
  std::size_t free_bytes = stats.free_pages * stats.page_bytes;
  for (const cache::ClassStats& size_class : stats.classes) {
    const std::size_t free_chunks =
        size_class.pages * size_class.chunks_per_page - size_class.used_chunks;
    free_bytes += free_chunks * stats.page_bytes / size_class.chunks_per_page;
  }
  const std::size_t log_bytes = log != nullptr ? log->shape().capacity : 0;
  agent::Usage usage;
  usage.requests = totals[server::Count::kKeys];
  usage.writes = totals[server::Count::kWrites];
  usage.forwarded = totals[server::Count::kForwardedKeys];
  usage.hits = totals[server::ClassCount::kGetHits];
  usage.misses = totals[server::Count::kGetMisses];
  usage.evictions = stats.Sum(&cache::ClassCounters::evicted);
  usage.items = stats.Sum(&cache::ClassStats::items);
  usage.used_bytes = stats.limit_bytes - std::min(stats.limit_bytes, free_bytes) + log_bytes;
  usage.limit_bytes = stats.limit_bytes + log_bytes;
  usage.cpu_time = std::chrono::floor<std::chrono::microseconds>(server.worker_cpu_time());
  usage.workers = static_cast<int>(server.workers());
  for (std::uint32_t id = 0; id < stats.classes.size(); ++id) {
    const cache::ClassStats& it = stats.classes[id];
    if (it.pages == 0 && it.counters.evicted == 0) continue;
    usage.slabs.push_back({id + 1, it.chunk_bytes, it.pages, it.pages * it.chunks_per_page,
                           it.used_chunks, it.items, it.counters.evicted});
  }
  return usage;
}

}  // namespace halocache::node
