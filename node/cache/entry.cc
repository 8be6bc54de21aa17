#include "node/cache/entry.h"

#include <algorithm>
#include <mutex>

#include "node/cache/cache.h"

namespace halocache::cache {
namespace {

// A copy is of use only if its owner fails, so it is evicted as if it cost a quarter as much.
Cost Discounted(Cost cost) {
  return Cost::FromCode(std::max(cost.code() - 2 * Cost::kStepsPerDoubling, 0));
}

}  // namespace

void Entry::SetExpiry(UnixTime expiry) {
  item_->set_expiry(expiry);
  storage_.NoteExpiry(chunk_, expiry);
}

void Entry::Erase() {
  storage_.index().Erase(key_.hash, chunk_);
  storage_.Release(stripe_, chunk_);
  chunk_ = kNoChunk;
  item_ = nullptr;
}

void Entry::AdoptCopy() {
  item_->set_original();
  storage_.ClassOf(chunk_).NoteOverwrite(
      chunk_, {key_.hash, storage_.meter().Weigh(item_->cost()), item_->bytes()}, item_->bytes());
}

void Entry::EraseDead() {
  absence_ = item_->expiry() <= storage_.now() ? Absence::kExpired : Absence::kVoid;
  Erase();
}

Entry::Outcome Entry::Store(const Contents& contents) {
  const Stamp stamp = storage_.stamps().Issue(stripe_.stamps);
  if (item_ != nullptr && storage_.stamps().IsVoid(*item_)) [[unlikely]] {
    EraseDead();
    return Outcome::kRetry;
  }
  const Shape shape = storage_.geometry().ShapeOf(key_.text.size(), contents);
  if (!cost_) cost_ = AssessCost(contents);
  const Cost cost = *cost_;
  const Cost worth = contents.copy ? Discounted(cost) : cost;

  if (item_ != nullptr && shape.chunks == 1 && shape.size_class == size_class()) {
    storage_.ClassOf(chunk_).NoteOverwrite(
        chunk_, {key_.hash, storage_.meter().Weigh(worth), shape.bytes}, item_->bytes());
    Write(contents, stamp, cost, kNoChunk);
    return Outcome::kStored;
  }

  if (item_ == nullptr && !storage_.ReserveIndexSlot(key_.hash)) {
    return MakeRoom({Shortage::kIndexPage}, shape);
  }
  // One search for dead items is a fair share for a store that can evict instead.
  const bool reclaim_first = !reclaimed_ || !storage_.evicts();
  const Storage::Allocation room = storage_.Allocate(key_, shape, worth, chunk_, reclaim_first);
  if (room.chunk == kNoChunk) return MakeRoom(room.shortage, shape);

  if (item_ == nullptr) {
    storage_.index().Insert(key_.hash, room.chunk);
  } else {
    storage_.index().Replace(key_.hash, chunk_, room.chunk);
    storage_.Release(stripe_, chunk_);
  }
  chunk_ = room.chunk;
  item_ = &storage_.arena().item(chunk_);
  Write(contents, stamp, cost, room.rest);
  return Outcome::kStored;
}

Cost Entry::AssessCost(const Contents& contents) {
  if (contents.copy && contents.cost) return *contents.cost;
  CostMeter& meter = storage_.meter();
  // A claimed item only stands in for the value that a reader has gone to recompute.
  const bool awaited = !contents.claimed && (item_ == nullptr || item_->claimed());
  return meter.Assess(stripe_.ledger, contents.cost,
                      awaited ? meter.TakeMiss(key_.hash) : std::nullopt,
                      item_ != nullptr ? std::optional(item_->cost()) : std::nullopt);
}

void Entry::Write(const Contents& contents, Stamp stamp, Cost cost, ChunkId rest) {
  cost_.reset();
  item_->Describe(contents, stamp, cost, storage_.now(), rest);
  storage_.NoteExpiry(chunk_, contents.expiry);
  const char* source = contents.value.data();
  if (rest == kNoChunk) {
    std::copy_n(source, contents.value.size(), item_->value());
    return;
  }
  chain().ForEachPart([source](std::span<char> part, std::size_t offset) {
    std::copy_n(source + offset, part.size(), part.data());
  });
}

Entry::Outcome Entry::MakeRoom(Shortage shortage, const Shape& shape) {
  // Each retry moves or searches a page, or waits a moment: these allow for all pages and a second.
  const std::size_t max_retries = 20'000 + 4 * storage_.arena().limit_pages();
  SlabClass& size_class = *storage_.classes()[shape.size_class];
  const std::size_t own_bytes = item_ != nullptr && item_->chained() ? item_->bytes() : 0;
  if (retries_ >= max_retries || !cache_.CouldHold(shape.bytes + own_bytes)) {
    const std::lock_guard lock(size_class);
    ++size_class.counters().out_of_memory;
    retries_ = 0;
    cost_.reset();
    return Outcome::kNoMemory;
  }

  stripe_.lock.unlock();
  const bool relieved = cache_.Relieve(shortage, size_class, retries_);
  stripe_.lock.lock();
  Find();
  reclaimed_ |= shortage.kind == Shortage::kUnreclaimed;
  // Even a failure goes round once more, so that the caller's last look is at the present item.
  retries_ = relieved ? retries_ + 1 : UINT32_MAX;
  return Outcome::kRetry;
}

}  // namespace halocache::cache
