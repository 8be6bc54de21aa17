#include "node/cache/eviction/lirs.h"

#include <algorithm>
#include <utility>

namespace halocache::cache {
namespace {

constexpr std::size_t kNonResidentsPerItem = 2;

std::uint64_t HistoryMarkOf(std::uint64_t hash) { return hash & 0xfff; }

}  // namespace

std::size_t Lirs::HistoryOffset(std::size_t chunks) {
  return History::OffsetAfter(chunks * sizeof(Slot));
}

std::size_t Lirs::HistoryBuckets(std::size_t chunks) {
  return std::max<std::size_t>(1, chunks * kNonResidentsPerItem / std::tuple_size_v<Bucket>);
}

std::size_t Lirs::StateBytes(std::size_t chunks, std::size_t /*history*/) {
  return HistoryOffset(chunks) + HistoryBuckets(chunks) * sizeof(Bucket);
}

std::size_t Lirs::LirLimit(std::size_t items) {
  return items - std::max<std::size_t>(1, items / 100);
}

Lirs::Lirs(const PolicyOptions& /*options*/, const PolicyPages& pages)
    : slots_(pages),
      history_(pages.space, pages_, HistoryOffset(pages.chunks_per_page),
               HistoryBuckets(pages.chunks_per_page)) {}

void Lirs::AddPage(PageId page) { pages_.push_back(page); }

void Lirs::RemovePage(PageId page) {
  *std::ranges::find(pages_, page) = pages_.back();
  pages_.pop_back();
}

void Lirs::Insert(ChunkId chunk, const Resident& item) {
  Use(chunk, IsOnStack(Recall(item.hash)) || lir_.size < LirLimit(lir_.size + hir_.size + 1));
}

void Lirs::Hit(ChunkId chunk) {
  const bool lir = slots_[chunk].lir || IsOnStack(slots_[chunk].used);
  Remove(chunk);
  Use(chunk, lir);
}

void Lirs::Remove(ChunkId chunk) { slots_.Unlink(QueueOf(chunk), chunk); }

void Lirs::Move(ChunkId from, ChunkId to) { slots_.Move(QueueOf(from), from, to); }

bool Lirs::Evict(TryEvict try_evict) {
  auto evicted = slots_.EvictOldest(hir_, try_evict);
  if (!evicted) evicted = slots_.EvictOldest(lir_, try_evict);
  if (!evicted) return false;

  // The history is bounded by dropping the entry that lies deepest in the stack, or below it.
  if (const std::uint64_t used = slots_[evicted->chunk].used; IsOnStack(used)) {
    *std::ranges::min_element(history_.BucketOf(evicted->hash), {}, [](NonResident key) {
      return std::uint64_t{key.used};
    }) = {used, HistoryMarkOf(evicted->hash)};
  }
  return true;
}

void Lirs::Foresee(std::vector<ChunkId>& victims) { slots_.Foresee(hir_, victims); }

void Lirs::PrefetchHistory(std::uint64_t hash) const {
  __builtin_prefetch(&history_.BucketOf(hash));
}

bool Lirs::IsOnStack(std::uint64_t used) const {
  return lir_.size > 0 && used > slots_[lir_.oldest].used;
}

// Puts an item that is in neither queue on top of the stack.
void Lirs::Use(ChunkId chunk, bool lir) {
  slots_[chunk] = {.used = ++clock_, .lir = lir};
  slots_.Push(QueueOf(chunk), chunk);
  // One out for the one in, and one more if the class has shrunk.
  for (int i = 0; i < 2 && lir_.size > LirLimit(lir_.size + hir_.size); ++i) {
    const ChunkId bottom = lir_.oldest;
    slots_.Unlink(lir_, bottom);
    slots_[bottom].lir = false;
    slots_.Push(hir_, bottom);
  }
}

// Takes a key out of the history, and returns when it was last used, or 0.
std::uint64_t Lirs::Recall(std::uint64_t hash) {
  for (NonResident& key : history_.BucketOf(hash)) {
    if (key.used != 0 && key.fingerprint == HistoryMarkOf(hash)) return std::exchange(key, {}).used;
  }
  return 0;
}

}  // namespace halocache::cache
