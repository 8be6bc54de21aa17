#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "node/cache/eviction/hit_model.h"
#include "node/cache/eviction/paged_table.h"

namespace halocache::cache {

// What the learned clock remembers of a key that it has evicted.
struct Ghost {
  std::uint32_t fingerprint : 12;  // 0 in an empty place.
  std::uint32_t last : 10;
  std::uint32_t frequency : 8;
};

// The ghosts of one class.
class Ghosts {
 public:
  using Bucket = std::array<Ghost, 8>;
  using Table = PagedTable<Bucket>;

  explicit Ghosts(const Table& table) : table_(table) {}

  void Prefetch(std::uint64_t hash) const { __builtin_prefetch(&table_.BucketOf(hash)); }

  // Takes the place of the ghost that is least likely to return.
  void Add(std::uint64_t hash, unsigned last, unsigned frequency, Lap lap);
  std::optional<Ghost> Take(std::uint64_t hash);

  // Tells `model` how long the ghosts of the next bucket in turn have waited, given that `laps`
  // pass between calls, and drops those whose age would soon wrap around.
  void Survey(HitModel& model, Lap lap, float laps);

 private:
  Table table_;
};

}  // namespace halocache::cache
