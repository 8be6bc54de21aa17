#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "node/cache/eviction/dial.h"
#include "node/cache/eviction/linked_slots.h"
#include "node/cache/eviction/policy.h"

namespace halocache::cache {

// memcached's segmented LRU. A new item starts in HOT, and is evicted from COLD. Its second read
// makes it active, which earns it a turn in WARM; each turn there must be earned by another read.
class Lru final : public Policy {
 public:
  enum Segment : std::uint8_t { kHot, kWarm, kCold };

  struct Slot {
    void NoteRead() {
      active = fetched;
      fetched = true;
    }

    Links links;
    Segment segment;
    bool live : 1;
    bool fetched : 1;
    bool active : 1;
    Tick last;  // Of its write, or of the latest read that made it active.
  };
  static_assert(sizeof(Slot) == 12);

  static std::size_t StateBytes(std::size_t chunks, std::size_t history);

  Lru(const PolicyOptions& /*options*/, const PolicyPages& pages)
      : appraiser_(*pages.appraiser), slots_(pages), dial_(pages) {}

  std::size_t slot_bytes() const override { return sizeof(Slot); }

  void AddPage(PageId page) override { dial_.AddPage(page); }
  void RemovePage(PageId page) override { dial_.RemovePage(page); }
  void Insert(ChunkId chunk, const Resident& item) override;
  void Hit(ChunkId chunk) override;
  void Overwrite(ChunkId chunk, const Resident& item) override;
  void Remove(ChunkId chunk) override;
  void Move(ChunkId from, ChunkId to) override;
  bool Evict(TryEvict try_evict) override;
  void Foresee(std::vector<ChunkId>& victims) override;
  Score ScoreOf(ChunkId chunk) const override { return slots_[chunk].fetched ? kLowestUseful : 0; }
  std::optional<Usage> PeekVictim() override;
  void Survey(Sample& sample) override;

  // Puts an item that is in no segment at the head of HOT, with the reads that its slot records.
  void Admit(ChunkId chunk);

  std::size_t items() const;

 private:
  static Usage Describe(const Slot& slot);

  void Transfer(ChunkId chunk, Segment segment);
  void CoolIdle();
  void Trim(Segment segment, std::size_t percent);

  const Appraiser& appraiser_;
  const LinkedSlots<Slot> slots_;
  std::array<Queue, 3> segments_;
  bool full_ = false;
  Dial<Slot> dial_;
};

}  // namespace halocache::cache
