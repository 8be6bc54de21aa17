#pragma once

#include "node/cache/eviction/linked_slots.h"
#include "node/cache/eviction/policy.h"

namespace halocache::cache {

// Evicts in the order of writing, as LogMemcached's log does. Reads count for nothing.
class Fifo final : public Policy {
 public:
  static std::size_t StateBytes(std::size_t chunks, std::size_t history);

  Fifo(const PolicyOptions& /*options*/, const PolicyPages& pages) : slots_(pages) {}

  bool hits_need_lock() const override { return false; }
  std::size_t slot_bytes() const override { return sizeof(Slot); }

  void Insert(ChunkId chunk, const Resident& item) override;
  void Hit(ChunkId /*chunk*/) override {}
  void Overwrite(ChunkId chunk, const Resident& item) override;
  void Remove(ChunkId chunk) override;
  void Move(ChunkId from, ChunkId to) override;
  bool Evict(TryEvict try_evict) override;
  void Foresee(std::vector<ChunkId>& victims) override;

 private:
  struct Slot {
    Links links;
  };

  const LinkedSlots<Slot> slots_;
  Queue queue_;
};

}  // namespace halocache::cache
