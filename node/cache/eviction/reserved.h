#pragma once

#include <cstddef>

#include "node/cache/eviction/lru.h"
#include "node/cache/eviction/policy.h"

namespace halocache::cache {

// The segmented LRU, with a reserved segment in front of HOT. Each access gives an item the
// priority H = L + cost, where L is the highest priority yet evicted. An item enters the reserve if
// H exceeds M, the highest priority that has yet been pushed out of it. It leaves in the order of
// entry, for HOT, where the reads that it has had still count towards WARM.
class Reserved final : public Policy {
 public:
  static std::size_t StateBytes(std::size_t chunks, std::size_t history);

  Reserved(const PolicyOptions& options, const PolicyPages& pages);

  std::size_t slot_bytes() const override { return lru_.slot_bytes(); }

  void Insert(ChunkId chunk, const Resident& item) override;
  void Hit(ChunkId chunk) override;
  void Overwrite(ChunkId chunk, const Resident& item) override;
  void Remove(ChunkId chunk) override;
  void Move(ChunkId from, ChunkId to) override;
  bool Evict(TryEvict try_evict) override;
  void Foresee(std::vector<ChunkId>& victims) override { lru_.Foresee(victims); }

 private:
  // In an array that follows the LRU's.
  struct Standing {
    double priority;
    Cost cost;
    bool reserved;
  };

  static std::size_t StandingOffset(std::size_t chunks);

  Standing& StandingOf(ChunkId chunk) const {
    return pages_.StateOf<Standing>(chunk, StandingOffset(pages_.chunks_per_page));
  }
  std::size_t Capacity() const;
  void Reserve(ChunkId chunk);

  const PolicyPages pages_;
  const double share_;
  Lru lru_;
  const LinkedSlots<Lru::Slot> slots_;  // The reserve borrows the slots that the LRU is not using.
  Queue reserve_;
  double inflation_ = 0;         // L.
  double minimum_priority_ = 0;  // M.
};

}  // namespace halocache::cache
