#include "node/cache/maintenance/reassigner.h"

#include <utility>

namespace halocache::cache {

void Reassigner::Begin(IsOwned is_owned) {
  const std::lock_guard lock(mutex_);
  is_owned_ = std::move(is_owned);
  storage_.set_heritage(is_owned_);
  cursor_ = 0;
}

bool Reassigner::Step() {
  const std::lock_guard lock(mutex_);
  if (!cursor_) return false;
  const Arena& arena = storage_.arena();
  const std::lock_guard stripe_lock(storage_.StripeOf(*cursor_).lock);
  chunks_.clear();
  const Hash next = storage_.index().ListSegment(*cursor_, chunks_);
  for (const ChunkId chunk : chunks_) __builtin_prefetch(arena.AddressOf(chunk));
  for (const ChunkId chunk : chunks_) {
    const Item& item = arena.item(chunk);
    if (item.copy() == is_owned_(item.key())) storage_.SetCopy(chunk, !item.copy());
  }
  cursor_ = next == 0 ? std::nullopt : std::optional(next);
  if (!cursor_) storage_.set_heritage(nullptr);
  return true;
}

}  // namespace halocache::cache
