#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "node/cache/eviction/ghosts.h"
#include "node/cache/eviction/hit_model.h"
#include "node/cache/eviction/policy.h"

namespace halocache::cache {

// The learned clock. A hit sets one bit. A hand walks the chunks in order, scores each item by the
// recompute time that a byte of it is expected to save per lap, and evicts the first that falls
// below a threshold, which floats so that about one in sixteen does.
//
// In a large class, victims are chosen and ghosts looked up in batches, whose cache misses overlap.
class Sweep final : public Policy {
 public:
  static std::size_t StateBytes(std::size_t chunks, std::size_t chunk_bytes);

  Sweep(const PolicyOptions& options, const PolicyPages& pages);

  bool hits_need_lock() const override { return false; }
  bool overwrites_need_lock() const override { return false; }
  std::size_t slot_bytes() const override { return sizeof(Slot); }

  void AddPage(PageId page) override;
  void RemovePage(PageId page) override;
  void Insert(ChunkId chunk, const Resident& item) override;
  void Hit(ChunkId chunk) override;
  void Overwrite(ChunkId chunk, const Resident& item) override;
  void Remove(ChunkId chunk) override;
  bool IsWorthRescuing(ChunkId chunk) const override;
  void Move(ChunkId from, ChunkId to) override;
  bool Evict(TryEvict try_evict) override;
  void Foresee(std::vector<ChunkId>& victims) override;
  void PrefetchHistory(std::uint64_t hash) const override { ghosts_.Prefetch(hash); }

 private:
  struct State {
    std::uint32_t live : 1;
    std::uint32_t referenced : 1;  // Hit since the hand last came by.
    std::uint32_t unvisited : 1;   // `last` is not known yet.
    std::uint32_t frequency : 8;
    std::uint32_t last : 10;    // The lap of the first visit after its latest access.
    std::uint32_t weight : 11;  // 8 * log2(cost / size), and an offset.
  };

  // Hits and the hand write a slot without a common lock. When they collide one update is lost,
  // which misjudges one item a little; `live` changes only under both their locks.
  using Slot = std::atomic<State>;
  static_assert(sizeof(Slot) == 4 && Slot::is_always_lock_free);

  struct Arrival {
    ChunkId chunk;
    std::uint64_t hash;
  };

  static std::size_t GhostOffset(std::size_t chunks);
  static std::size_t GhostBuckets(std::size_t chunks, std::size_t chunk_bytes);
  static unsigned WeightOf(const Resident& item);

  State Load(ChunkId chunk) const {
    return layout_.StateOf<Slot>(chunk).load(std::memory_order_relaxed);
  }
  void Save(ChunkId chunk, State state) {
    layout_.StateOf<Slot>(chunk).store(state, std::memory_order_relaxed);
  }

  static unsigned AgeOf(State state, Lap lap);
  int Score(State state, unsigned age) const;
  bool IsLarge() const;
  void RecogniseArrivals();
  ChunkId NextVictim();
  ChunkId Nominate(unsigned max_visits);
  void TurnPage();
  int Visit(Slot& slot, State state, Lap lap);
  void Bury(ChunkId chunk, std::uint64_t hash);

  const PolicyPages layout_;
  std::vector<PageId> pages_;
  std::size_t items_ = 0;

  std::size_t hand_page_ = 0;  // An index into pages_.
  std::uint32_t hand_slot_ = 0;
  Lap lap_;
  std::optional<int> threshold_;  // Set by the first visit.

  std::size_t visits_ = 0;  // Since the last survey of ghosts.
  std::size_t evictions_ = 0;

  std::vector<ChunkId> nominees_;  // The next one last.
  std::vector<Arrival> arrivals_;  // Those whose ghosts have not been looked for.

  HitModel model_;
  Ghosts ghosts_;
};

}  // namespace halocache::cache
