#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "node/cache/eviction/dial.h"
#include "node/cache/eviction/ghosts.h"
#include "node/cache/eviction/policy.h"
#include "node/cache/value/appraiser.h"

namespace halocache::cache {

// The learned clock. Its hand draws runs of chunks, and evicts the items whose scores from the
// Appraiser are at or below a ceiling, which each census sets so that about one in fourteen is.
//
// In a large class, victims are chosen and ghosts looked up in batches, whose cache misses overlap.
class Sweep final : public Policy {
 public:
  static std::size_t StateBytes(std::size_t chunks, std::size_t history);

  Sweep(const PolicyOptions& options, const PolicyPages& pages);

  bool hits_need_lock() const override { return false; }
  bool overwrites_need_lock() const override { return false; }
  std::size_t slot_bytes() const override { return sizeof(Slot); }

  void AddPage(PageId page) override;
  void RemovePage(PageId page) override;
  void Insert(ChunkId chunk, const Resident& item) override;
  void Hit(ChunkId chunk) override {
    if (appraiser_.WouldCountHit(Load(chunk))) CountHit(chunk);
  }
  void Overwrite(ChunkId chunk, const Resident& item) override;
  void Remove(ChunkId chunk) override;
  bool IsWorthRescuing(ChunkId chunk) const override;
  void Move(ChunkId from, ChunkId to) override;
  bool Evict(TryEvict try_evict) override;
  void Foresee(std::vector<ChunkId>& victims) override;
  void PrefetchHistory(std::uint64_t hash) const override { ghosts_.Prefetch(hash); }

  Score ScoreOf(ChunkId chunk) const override {
    return appraiser_.ScoreOf(Load(chunk), appraiser_.now());
  }
  Usage UsageOf(ChunkId chunk) const override { return Load(chunk); }
  void Renew(ChunkId chunk) {
    Usage usage = Load(chunk);
    usage.last = appraiser_.now().number();
    Save(chunk, usage);
  }
  std::optional<Usage> PeekVictim() override;
  void Survey(Sample& sample) override;
  void Heed(const Valuation& valuation) override;

 private:
  // Hits write a slot under the key's lock, and the class under its own. When they collide one
  // update is lost, which misjudges one item a little; a slot is emptied only under both.
  using Slot = std::atomic<Usage>;
  static_assert(sizeof(Slot) == 4 && Slot::is_always_lock_free);

  // It is no victim if it has been used since.
  struct Nominee {
    ChunkId chunk;
    Usage usage;
  };

  struct Arrival {
    ChunkId chunk;
    std::uint64_t hash;
    bool refill;
  };

  static std::size_t GhostOffset(std::size_t chunks);
  static std::size_t GhostBuckets(std::size_t history);

  Usage Load(ChunkId chunk) const {
    return layout_.StateOf<Slot>(chunk).load(std::memory_order_relaxed);
  }
  void Save(ChunkId chunk, Usage usage) {
    layout_.StateOf<Slot>(chunk).store(usage, std::memory_order_relaxed);
  }

  Usage Describe(const Resident& item) const {
    return appraiser_.UsageOf(item.family, item.cost, item.bytes, item.frequency, item.age);
  }
  void CountHit(ChunkId chunk);
  bool IsLarge() const;
  void RecogniseArrivals();
  Nominee FirstNominee();
  void Nominate();
  ChunkId NextItem();
  void Bury(ChunkId chunk, std::uint64_t hash);
  void CountEvicted(unsigned last, float bytes);

  const PolicyPages layout_;
  Appraiser& appraiser_;
  std::vector<PageId> pages_;
  std::size_t items_ = 0;
  bool has_evicted_ = false;

  Dial<Slot> dial_;
  std::uint32_t refusals_ = 0;
  Horizon horizon_;
  Score ceiling_ = 0;

  std::deque<Nominee> nominees_;
  std::vector<Arrival> arrivals_;  // Those whose ghosts have not been looked for.

  Ghosts ghosts_;
  std::array<float, AgeProfile::kAges> evicted_bytes_{};  // By the tick of their last use.
};

}  // namespace halocache::cache
