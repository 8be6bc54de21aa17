#include "node/cache/eviction/fifo.h"

namespace halocache::cache {

std::size_t Fifo::StateBytes(std::size_t chunks, std::size_t /*history*/) {
  return chunks * sizeof(Slot);
}

void Fifo::Insert(ChunkId chunk, const Resident& /*item*/) { slots_.Push(queue_, chunk); }

void Fifo::Overwrite(ChunkId chunk, const Resident& /*item*/) { slots_.Renew(queue_, chunk); }

void Fifo::Remove(ChunkId chunk) { slots_.Unlink(queue_, chunk); }

void Fifo::Move(ChunkId from, ChunkId to) { slots_.Move(queue_, from, to); }

bool Fifo::Evict(TryEvict try_evict) { return slots_.EvictOldest(queue_, try_evict).has_value(); }

void Fifo::Foresee(std::vector<ChunkId>& victims) { slots_.Foresee(queue_, victims); }

}  // namespace halocache::cache
