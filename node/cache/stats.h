#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace halocache::cache {

// What has become of a class's items.
struct ClassCounters {
  std::uint64_t evicted = 0;  // Not counting copies.
  std::uint64_t copies_evicted = 0;
  std::uint64_t evicted_with_expiry = 0;
  std::uint64_t evicted_unfetched = 0;
  std::uint32_t last_evicted_idle_seconds = 0;
  std::uint64_t reclaimed = 0;  // Expired or void.
  std::uint64_t reclaimed_unfetched = 0;
  std::uint64_t out_of_memory = 0;
  std::uint64_t rescued = 0;  // From a page that was being taken away.
};

struct ClassStats {
  std::size_t chunk_bytes = 0;
  std::size_t chunks_per_page = 0;
  std::size_t pages = 0;
  std::size_t used_chunks = 0;
  std::size_t items = 0;
  std::size_t copies = 0;      // Among those.
  std::size_t item_bytes = 0;  // Headers, keys and values.
  ClassCounters counters;
};

struct Stats {
  std::size_t limit_bytes = 0;
  std::size_t page_bytes = 0;
  std::size_t free_pages = 0;
  std::size_t index_bytes = 0;
  std::size_t copy_bytes = 0;  // The memory that copies take.
  std::uint64_t pages_moved = 0;
  // The recompute time that hits have saved, and that of the misses which a store has followed.
  std::uint64_t saved_microseconds = 0;
  std::uint64_t missed_microseconds = 0;
  std::vector<ClassStats> classes;  // By ClassId.

  std::uint64_t Sum(std::size_t ClassStats::*field) const {
    std::uint64_t sum = 0;
    for (const ClassStats& size_class : classes) sum += size_class.*field;
    return sum;
  }
  std::uint64_t Sum(std::uint64_t ClassCounters::*field) const {
    std::uint64_t sum = 0;
    for (const ClassStats& size_class : classes) sum += size_class.counters.*field;
    return sum;
  }
};

}  // namespace halocache::cache
