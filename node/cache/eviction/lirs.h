#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "node/cache/eviction/linked_slots.h"
#include "node/cache/eviction/paged_table.h"
#include "node/cache/eviction/policy.h"

namespace halocache::cache {

// LIRS. Items with a low inter-reference recency (LIR) fill 99% of the class. The rest (HIR) pass
// through a queue, and one that is used again while still on the recency stack becomes LIR.
//
// Only the LIR items of the stack are linked. Any other key is on it if it was used after the
// bottom one, so pruning is implicit, and a key that is not resident needs no more than a time.
class Lirs final : public Policy {
 public:
  static std::size_t StateBytes(std::size_t chunks, std::size_t history);

  Lirs(const PolicyOptions& options, const PolicyPages& pages);

  std::size_t slot_bytes() const override { return sizeof(Slot); }

  void AddPage(PageId page) override;
  void RemovePage(PageId page) override;
  void Insert(ChunkId chunk, const Resident& item) override;
  void Hit(ChunkId chunk) override;
  void Overwrite(ChunkId chunk, const Resident& /*item*/) override { Hit(chunk); }
  void Remove(ChunkId chunk) override;
  void Move(ChunkId from, ChunkId to) override;
  bool Evict(TryEvict try_evict) override;
  void Foresee(std::vector<ChunkId>& victims) override;
  void PrefetchHistory(std::uint64_t hash) const override;

 private:
  struct Slot {
    Links links;
    std::uint64_t used : 63;  // By `clock_`.
    std::uint64_t lir : 1;
  };

  struct NonResident {
    std::uint64_t used : 52;  // 0 in an empty place.
    std::uint64_t fingerprint : 12;
  };
  using Bucket = std::array<NonResident, 8>;
  using History = PagedTable<Bucket>;

  static std::size_t HistoryOffset(std::size_t chunks);
  static std::size_t HistoryBuckets(std::size_t chunks);
  static std::size_t LirLimit(std::size_t items);

  Queue& QueueOf(ChunkId chunk) { return slots_[chunk].lir ? lir_ : hir_; }
  bool IsOnStack(std::uint64_t used) const;
  void Use(ChunkId chunk, bool lir);
  std::uint64_t Recall(std::uint64_t hash);

  const LinkedSlots<Slot> slots_;
  std::vector<PageId> pages_;
  const History history_;
  Queue lir_;
  Queue hir_;
  std::uint64_t clock_ = 0;  // Counts uses.
};

}  // namespace halocache::cache
