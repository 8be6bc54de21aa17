#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <random>
#include <unordered_map>
#include <vector>

#include "node/cache/eviction/policy.h"
#include "node/cache/ids.h"
#include "node/cache/value/score.h"

namespace halocache::cache {

// The items of one size class that are copies, so that the least valuable of them can be found
// under any eviction policy, however few they are. It takes a bit for each chunk of the pages that
// have any. Guarded by the class's lock.
class CopySet {
 public:
  struct Nominee {
    ChunkId chunk = kNoChunk;
    Score score = 0;
  };

  CopySet(const PageSpace& space, std::uint32_t chunks_per_page, const Policy& policy)
      : space_(space), words_per_page_((chunks_per_page + 63) / 64), policy_(policy) {}

  std::size_t size() const { return size_; }
  bool Contains(ChunkId chunk) const;
  void Insert(ChunkId chunk);
  void Erase(ChunkId chunk);

  // One of about the lowest eighth, which stays the same until it is passed over or erased. There
  // must be a copy.
  Nominee Lowest();
  void PassOver() { nominees_.pop_back(); }
  // Adds those that Lowest will return next, but only once for each.
  void Foresee(std::vector<ChunkId>& victims);

 private:
  struct Row {
    PageId page{};
    std::uint32_t size = 0;
    std::vector<std::uint64_t> words;
  };

  void Nominate();
  void SampleRun(const Row& row);

  const PageSpace space_;
  const std::uint32_t words_per_page_;
  const Policy& policy_;
  std::vector<Row> rows_;  // None is empty.
  std::unordered_map<PageId, std::size_t> row_of_;
  std::size_t size_ = 0;

  std::minstd_rand random_;
  std::vector<Nominee> nominees_;  // The lowest last.
  bool foreseen_ = false;
};

}  // namespace halocache::cache
