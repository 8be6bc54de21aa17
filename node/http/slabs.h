#pragma once

#include <cstdint>
#include <vector>

#include "node/cache/stats.h"
#include "node/server/counters.h"

namespace halocache::http {

// A size class, as the metrics and the page show it.
struct Slab {
  std::uint64_t chunk_bytes = 0;
  std::uint64_t bytes = 0;  // Of its pages.
  std::uint64_t used_bytes = 0;
  std::uint64_t items = 0;
  std::uint64_t hits = 0;
  std::uint64_t evictions = 0;
};

// The classes that have a page or a count, by rising size, with each size once.
std::vector<Slab> SlabsInUse(const cache::Stats& stats, const server::Totals& totals);

}  // namespace halocache::http
