#pragma once

#include <array>
#include <cstdint>
#include <utility>

#include "node/cache/eviction/linked_slots.h"
#include "node/cache/eviction/policy.h"

namespace halocache::cache {

// memcached's segmented LRU. A new item starts in HOT, and is evicted from COLD. Its second read
// makes it active, which earns it a turn in WARM; each turn there must be earned by another read.
class Lru final : public Policy {
 public:
  enum Segment : std::uint8_t { kHot, kWarm, kCold };

  struct Slot {
    void NoteRead() { active = std::exchange(fetched, true); }

    Links links;
    Segment segment;
    bool fetched;
    bool active;
  };

  static std::size_t StateBytes(std::size_t chunks, std::size_t chunk_bytes);

  Lru(const PolicyOptions& /*options*/, const PolicyPages& pages) : slots_(pages) {}

  std::size_t slot_bytes() const override { return sizeof(Slot); }

  void Insert(ChunkId chunk, const Resident& item) override;
  void Hit(ChunkId chunk) override;
  void Overwrite(ChunkId chunk, const Resident& item) override;
  void Remove(ChunkId chunk) override;
  void Move(ChunkId from, ChunkId to) override;
  bool Evict(TryEvict try_evict) override;
  void Foresee(std::vector<ChunkId>& victims) override;

  // Puts an item that is in no segment at the head of HOT, with the reads that its slot records.
  void Admit(ChunkId chunk);

  std::size_t items() const;

 private:
  void Transfer(ChunkId chunk, Segment segment);
  void Trim(Segment segment, std::size_t percent);

  const LinkedSlots<Slot> slots_;
  std::array<Queue, 3> segments_;
};

}  // namespace halocache::cache
