#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "node/cache/ids.h"

namespace halocache::cache {

// The buckets of a lossy hash table, spread over a class's pages. A page that comes or goes
// disturbs only about a page's worth of them.
template <typename Bucket>
class PagedTable {
 public:
  // Each of `pages` has zeroed buckets from `offset` on. Between calls a page may be appended, or
  // replaced by the last one.
  PagedTable(const PageSpace& space, const std::vector<PageId>& pages, std::size_t offset,
             std::size_t buckets_per_page)
      : space_(space), pages_(pages), offset_(offset), buckets_per_page_(buckets_per_page) {}

  // The first offset from `bytes` on at which no bucket straddles a cache line.
  static std::size_t OffsetAfter(std::size_t bytes) {
    return (bytes + sizeof(Bucket) - 1) / sizeof(Bucket) * sizeof(Bucket);
  }

  Bucket& BucketOf(std::uint64_t hash) const {
    const std::uint64_t mixed = Remix(hash);
    return BucketAt(ChooseConsistently(mixed, pages_.size()),
                    (mixed & UINT32_MAX) * buckets_per_page_ >> 32);
  }

 private:
  static std::uint64_t Remix(std::uint64_t hash) {
    return (hash ^ hash >> 29) * 0x9e3779b97f4a7c15 + 1;
  }

  // An even choice among `count` that changes for only 1 hash in `count` when one is added.
  static std::size_t ChooseConsistently(std::uint64_t hash, std::size_t count) {
    const std::size_t range = std::bit_ceil(count);
    const std::size_t first = (hash >> 32) & (range - 1);
    if (first < count) return first;
    for (int draw = 0; draw < 16; ++draw) {
      hash = Remix(hash);
      const std::size_t choice = (hash >> 32) & (range - 1);
      if (choice < range / 2) break;
      if (choice < count) return choice;
    }
    return first - range / 2;
  }

  Bucket& BucketAt(std::size_t page, std::size_t bucket) const {
    return reinterpret_cast<Bucket*>(space_.MemoryOf(pages_[page]) + offset_)[bucket];
  }

  const PageSpace space_;
  const std::vector<PageId>& pages_;
  const std::size_t offset_;
  const std::size_t buckets_per_page_;
};

}  // namespace halocache::cache
