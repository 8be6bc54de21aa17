#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "node/cache/eviction/paged_table.h"
#include "node/cache/value/usage.h"

namespace halocache::cache {

// What the learned clock remembers of a key that it has evicted, to give back if it returns.
struct Ghost {
  std::uint32_t fingerprint : 15;  // 0 in an empty place.
  std::uint32_t last : 11;
  std::uint32_t frequency : 6;
};

// The ghosts of one class.
class Ghosts {
 public:
  using Bucket = std::array<Ghost, 8>;
  using Table = PagedTable<Bucket>;

  explicit Ghosts(const Table& table) : table_(table) {}

  void Prefetch(std::uint64_t hash) const { __builtin_prefetch(&table_.BucketOf(hash)); }

  // Takes the place of the ghost that is least likely to return.
  void Add(std::uint64_t hash, Usage usage, Tick now);
  std::optional<Ghost> Take(std::uint64_t hash);

 private:
  Table table_;
};

}  // namespace halocache::cache
