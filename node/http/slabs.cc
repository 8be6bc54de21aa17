#include "node/http/slabs.h"

#include <map>

namespace halocache::http {

std::vector<Slab> SlabsInUse(const cache::Stats& stats, const server::Totals& totals) {
  // The classes of chained items have one chunk size, which may be that of another too.
  std::map<std::uint64_t, Slab> by_size;
  for (std::size_t id = 0; id < stats.classes.size(); ++id) {
    const cache::ClassStats& size_class = stats.classes[id];
    const std::uint64_t hits = totals.Of(server::ClassCount::kGetHits, id);
    if (size_class.pages == 0 && hits == 0 && size_class.counters.evicted == 0) continue;
    Slab& slab = by_size[size_class.chunk_bytes];
    slab.chunk_bytes = size_class.chunk_bytes;
    slab.bytes += size_class.pages * stats.page_bytes;
    slab.used_bytes += size_class.used_chunks * size_class.chunk_bytes;
    slab.items += size_class.items;
    slab.hits += hits;
    slab.evictions += size_class.counters.evicted;
  }
  std::vector<Slab> slabs;
  slabs.reserve(by_size.size());
  for (const auto& entry : by_size) slabs.push_back(entry.second);
  return slabs;
}

}  // namespace halocache::http
