#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "node/cache/eviction/linked_slots.h"
#include "node/cache/eviction/policy.h"

namespace halocache::cache {

// GreedyDual-Size. Each access gives an item the priority H = L + cost/size. The item with the
// lowest goes, the least recently used among equals, and its priority becomes L.
//
// Items wait in hierarchical cost wheels, one for each base-64 digit of a priority, with L's digits
// as their hands. An item is on the wheel of the highest digit in which H differs from L, and
// migrates down when the hand reaches it. That is constant time per item, but a queue at a time.
class Gds final : public Policy {
 public:
  static std::size_t StateBytes(std::size_t chunks, std::size_t history);

  // Cost over size, as a whole number from 1 up.
  static std::uint64_t CreditOf(const Resident& item, std::size_t chunk_bytes);

  Gds(const PolicyOptions& options, const PolicyPages& pages);

  std::size_t slot_bytes() const override { return sizeof(Slot); }

  void Insert(ChunkId chunk, const Resident& item) override;
  void Hit(ChunkId chunk) override;
  void Overwrite(ChunkId chunk, const Resident& item) override;
  void Remove(ChunkId chunk) override;
  void Move(ChunkId from, ChunkId to) override;
  bool Evict(TryEvict try_evict) override;
  void Foresee(std::vector<ChunkId>& victims) override;

 private:
  static constexpr unsigned kDigitBits = 6;
  static constexpr unsigned kWheels = 11;  // All 64 bits, so that L may wrap around.

  struct Slot {
    Links links;
    std::uint64_t priority;
    std::uint64_t credit;
  };

  struct Spoke {
    Queue queue;
    std::uint64_t lowest = 0;  // Bounds on the priorities in the queue.
    std::uint64_t highest = 0;
  };

  struct Wheel {
    std::uint64_t occupied = 0;  // A bit for each spoke.
    std::array<Spoke, 1 << kDigitBits> spokes;
  };

  struct Place {
    unsigned wheel;
    unsigned spoke;
  };

  Place PlaceOf(std::uint64_t priority) const;
  Spoke& SpokeAt(Place place) { return wheels_[place.wheel].spokes[place.spoke]; }
  void Enqueue(ChunkId chunk, std::uint64_t priority);
  ChunkId AdvanceToLowest();
  void Migrate(const Spoke& spoke);

  const LinkedSlots<Slot> slots_;
  const std::size_t chunk_bytes_;
  std::uint64_t inflation_ = 0;  // L.
  std::array<Wheel, kWheels> wheels_;
};

}  // namespace halocache::cache
