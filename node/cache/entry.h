#pragma once

#include <cstdint>
#include <cstring>
#include <optional>

#include "node/cache/item.h"
#include "node/cache/slabs/chain.h"
#include "node/cache/storage.h"

namespace halocache::cache {

class Cache;

// A key, locked for as long as this lives, and its item if it has a live one. Everything done
// through one Entry is one atomic step, unless Store says kRetry.
//
// A thread holds one Entry at a time, briefly, and makes no other call on the cache meanwhile.
class Entry {
 public:
  enum class Absence : std::uint8_t { kNeverThere, kExpired, kVoid };

  enum class Outcome : std::uint8_t {
    kStored,
    kRetry,     // The lock was let go to make room. Look at the item afresh, and store again.
    kNoMemory,  // Nothing has changed.
  };

  Entry(Cache& cache, const Key& key);
  Entry(const Entry&) = delete;
  Entry& operator=(const Entry&) = delete;
  ~Entry() { stripe_.lock.unlock(); }

  explicit operator bool() const { return item_ != nullptr; }
  Absence absence() const { return absence_; }

  // Counts as a read that found no value: the time from now until the key is stored is its cost.
  void Miss() {
    storage_.meter().NoteMiss(key_.hash);
    storage_.appraiser().NoteMiss(key_.hash, storage_.now());
  }
  // Counts as a change, such as an increment, that found no value. No store can make up for it.
  void MissUpdate() {
    storage_.appraiser().NoteMiss(key_.hash, storage_.now());
    MissErase();
  }
  // Counts as a delete that found no value: later misses are not the fault of an eviction.
  void MissErase() { storage_.appraiser().Forget(key_.hash); }

  // `contents` must not point into the cache. If it is from another node, there is also no memory
  // for it when all that it could displace is worth more.
  Outcome Store(const Contents& contents) {
    if (contents.source != Source::kClient) [[unlikely]]
      return Receive(contents);
    return Store(contents, storage_.stamps().Issue(stripe_.stamps));
  }

  // The rest need an item.

  const Item& item() const {
    DCHECK(item_ != nullptr);
    return *item_;
  }
  ClassId size_class() const {
    DCHECK(item_ != nullptr);
    return storage_.arena().FormatOf(chunk_).size_class;
  }

  // How often it has lately been written or read: from 1 to 15.
  std::uint8_t uses() const {
    const Usage usage = storage_.ClassOf(chunk_).UsageOf(chunk_);
    return usage.live() ? usage.uses() : item().fetched() ? 2 : 1;
  }

  Standing standing() const { return storage_.StandingOf(chunk_); }

  // Writes item().value_size() bytes.
  void CopyValue(char* out) const {
    DCHECK(item_ != nullptr);
    if (item_->chained()) return chain().CopyTo(out);
    std::memcpy(out, item_->value(), item_->value_size());
  }

  // For a value of at least Loan::kMinBytes. The loan may outlive this.
  void Lend(std::optional<Loan>& loan) const {
    DCHECK(item_ != nullptr);
    loan.emplace(chain(), stripe_.loans);
  }

  // Counts as a use: the item becomes more likely to stay.
  void Hit() {
    DCHECK(item_ != nullptr);
    item_->NoteFetch(storage_.now());
    storage_.NoteHit(key_.hash, stripe_, chunk_, *item_);
  }

  // The same, for a use that does not read the item.
  void Keep() {
    DCHECK(item_ != nullptr);
    storage_.ClassOf(chunk_).NoteHit(chunk_);
  }

  // Counts as a use that is about to change the value, and so cannot be recomputed.
  void Update() {
    Keep();
    storage_.NoteUpdate(key_.hash, stripe_, chunk_);
  }

  void SetExpiry(UnixTime expiry);
  // A reader has been told to recompute the value.
  void Claim() {
    DCHECK(item_ != nullptr);
    item_->set_claimed();
    Miss();
  }
  void NoteHeated() {
    DCHECK(item_ != nullptr);
    item_->set_heated();
  }
  void Erase();

 private:
  void Find() {
    const Arena& arena = storage_.arena();
    item_ = nullptr;
    chunk_ = storage_.index().Find(key_.hash, [&](ChunkId candidate) {
      Item& item = arena.item(candidate);
      if (item.key() == key_.text) item_ = &item;
      return item_ != nullptr;
    });
    if (item_ != nullptr && storage_.IsDead(*item_)) [[unlikely]]
      EraseDead();
  }

  Chain chain() const {
    return {storage_.arena(), *item_, storage_.geometry().classes().back().chunk_bytes};
  }

  void EraseDead();
  Outcome Receive(Contents contents);
  Outcome Store(const Contents& contents, Stamp stamp);
  bool KeepsStanding(const Contents& contents) const;
  CostMeter::Assessment Assess(const Contents& contents, std::uint32_t stem);
  Resident Describe(const Contents& contents, const Shape& shape);
  void Write(const Contents& contents, Stamp stamp, Cost cost, ChunkId rest);
  Outcome MakeRoom(Shortage shortage, const Shape& shape, Source source);
  Outcome GiveUp(SlabClass& size_class, Source source);

  Cache& cache_;
  Storage& storage_;
  const Key key_;
  Stripe& stripe_;
  ChunkId chunk_ = kNoChunk;
  Item* item_ = nullptr;
  Absence absence_ = Absence::kNeverThere;
  // Of the store under way, so that its retries do not count it again.
  std::optional<CostMeter::Assessment> assessment_;
  Storage::Alternatives alternatives_;
  unsigned retries_ = 0;
};

}  // namespace halocache::cache
