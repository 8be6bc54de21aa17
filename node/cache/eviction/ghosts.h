#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "node/cache/eviction/hit_model.h"
#include "node/cache/ids.h"

namespace halocache::cache {

// What the learned clock remembers of a key that it has evicted.
struct Ghost {
  std::uint32_t fingerprint : 12;  // 0 in an empty place.
  std::uint32_t last : 10;
  std::uint32_t frequency : 8;
};

// A lossy hash table of ghosts, spread over a class's pages. A page that comes or goes disturbs
// only about a page's worth of them.
class Ghosts {
 public:
  using Bucket = std::array<Ghost, 8>;

  // Each of `pages`, which may change between calls, has zeroed buckets from `offset` on.
  Ghosts(const PageSpace& space, const std::vector<PageId>& pages, std::size_t offset,
         std::size_t buckets_per_page)
      : space_(space), pages_(pages), offset_(offset), buckets_per_page_(buckets_per_page) {}

  // Takes the place of the ghost that is least likely to return.
  void Add(std::uint64_t hash, unsigned last, unsigned frequency, Lap lap);
  std::optional<Ghost> Take(std::uint64_t hash);

  // Tells `model` how long the ghosts of the next bucket in turn have waited, given that `laps`
  // pass between calls, and drops those whose age would soon wrap around.
  void Survey(HitModel& model, Lap lap, float laps);

 private:
  Bucket& BucketAt(std::size_t page, std::size_t bucket) const;
  Bucket& BucketOf(std::uint64_t hash) const;

  const PageSpace space_;
  const std::vector<PageId>& pages_;
  const std::size_t offset_;
  const std::size_t buckets_per_page_;
  std::size_t survey_page_ = 0;
  std::size_t survey_bucket_ = 0;
};

}  // namespace halocache::cache
