#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "node/cache/copies/quota.h"
#include "node/cache/cost_meter.h"
#include "node/cache/index.h"
#include "node/cache/paging/page_policy.h"
#include "node/cache/ranked_lock.h"
#include "node/cache/slabs/arena.h"
#include "node/cache/slabs/geometry.h"
#include "node/cache/slabs/slab_class.h"
#include "node/cache/stamps.h"
#include "node/cache/value/appraiser.h"
#include "node/cache/value/turnover.h"

namespace halocache::cache {

// A key of 1 to kMaxKeyBytes bytes, and its hash.
struct Key {
  std::string_view text;
  Hash hash = 0;
};

// The lock of all keys in one stripe of the index. Processors fetch cache lines in pairs, so each
// has a pair to itself.
struct alignas(128) Stripe {
  // Steps through a random sequence.
  std::uint32_t NextChance() {
    DCHECK(lock.HeldByThisThread());
    return chance = chance * 1664525 + 1013904223;
  }

  RankedLock<SpinLock, LockRank::kStripe> lock;
  std::uint32_t chance = 0;
  Stamps::Block stamps;
  CostMeter::Ledger ledger;
  std::atomic<std::uint32_t> loans = 0;  // Rises only under the lock.
};
static_assert(sizeof(Stripe) == 128);

// Why there is no room for an item, when the remedy cannot be had under its key's lock.
struct Shortage {
  enum Kind : std::uint8_t {
    kBusy,         // What could be evicted is in use.
    kUnreclaimed,  // Dead items may be waiting, and should go before any live one.
    kClassPages,
    kIndexPage,
    kCensus,      // One is overdue.
    kGoodVictim,  // Another class may have worse ones.
    kCopies,      // Another class may have a page's worth of copies that score below the claim.
    kNotWorthIt,  // There is no remedy: the item is from another node, and all here are better.
  };

  Kind kind = kBusy;
  std::uint32_t chunks = 0;  // For kClassPages: how many more the class needs.
  Claim claim;               // For kGoodVictim and kCopies.
};

// The index and the slabs, kept in step. Entry, Reclaimer and PageMover work on this.
//
// Locks are taken in the order of LockRank: stripe, class, arena. Whoever starts from a chunk
// rather than a key has its class's lock already, so may only try the stripe's, and moves on if it
// is held. A write holds its stripe from allocation to linking, so an item whose stripe is free is
// in the index.
class Storage {
 public:
  struct Allocation {
    ChunkId chunk = kNoChunk;  // kNoChunk if there is a shortage.
    ChunkId rest = kNoChunk;
    Shortage shortage;
  };

  // What a store is to try before it evicts.
  struct Alternatives {
    bool reclaim = true;     // Dead items.
    bool claim_page = true;  // Another class's page.
    bool copies = true;      // Another class's copies.
  };

  Storage(const Options& options, Geometry geometry, std::unique_ptr<Arena> arena);

  const Geometry& geometry() const { return geometry_; }
  Arena& arena() const { return *arena_; }
  Index& index() { return index_; }
  Stamps& stamps() { return stamps_; }
  CostMeter& meter() { return meter_; }
  PagePolicy& page_policy() { return *page_policy_; }
  Appraiser& appraiser() { return *appraiser_; }
  Turnover& turnover() { return turnover_; }
  // The same, for what other nodes send.
  Turnover& intake() { return intake_; }
  CopyQuota& quota() { return quota_; }
  bool evicts() const { return evicts_; }
  // Whether the eviction policy learns from families, misses and updates.
  bool learns() const { return appraisal_ == Appraisal::kWorth; }

  // Whether a store may take the place of an item that the node owns, as far as copies go.
  bool MayEvictOwned(Source source) const {
    return source < Source::kCopy || (source == Source::kHotCopy && quota_.MayGrow());
  }

  const std::vector<std::unique_ptr<SlabClass>>& classes() const { return classes_; }
  SlabClass& ClassOf(ChunkId chunk) const { return *classes_[arena_->FormatOf(chunk).size_class]; }
  std::span<Stripe> stripes() const { return stripes_; }
  Stripe& StripeOf(Hash hash) const { return stripes_[index_.StripeOf(hash)]; }
  std::span<std::byte> MemoryOf(PageId page) const {
    return {arena_->space().MemoryOf(page), geometry_.page_bytes()};
  }

  UnixTime now() const { return now_.load(std::memory_order_acquire); }
  void set_now(UnixTime now) { now_.store(now, std::memory_order_release); }

  Hash HashOf(std::string_view key) const {
    return Index::Skew(XXH3_64bits_withSeed(key.data(), key.size(), seed_));
  }

  // Warms the processor's cache for up to Index::kMaxGuesses keys. Needs no lock.
  void Prefetch(std::span<const Hash> hashes) const;

  void PrefetchHeader(ChunkId chunk) const {
    const PageSpace& space = arena_->space();
    __builtin_prefetch(space.MemoryOf(space.PageOf(chunk)) + space.SlotOf(chunk) * slot_bytes_);
    __builtin_prefetch(arena_->AddressOf(chunk));
  }

  // While some items that the node owns may still be filed as copies, says which. Else null.
  void set_heritage(std::function<bool(std::string_view key)> is_owned);

  // These need the key's lock.

  bool IsDead(const Item& item) const {
    DCHECK(HoldsKey(HashOf(item.key())));
    return item.expiry() <= now() || stamps_.IsVoid(item);
  }
  // Tells the policies and the ledger.
  void NoteHit(Hash hash, Stripe& stripe, ChunkId chunk, const Item& item) {
    DCHECK(HoldsKey(hash) && &stripe == &StripeOf(hash));
    const ClassId id = arena_->FormatOf(chunk).size_class;
    classes_[id]->NoteHit(chunk);
    stripe.ledger.saved_microseconds += item.cost().microseconds();
    if (samplings_[id].Takes(hash, stripe.NextChance())) [[unlikely]] {
      SampleHit(id, hash, chunk);
    }
  }
  // The item is being changed by a client that knows its value.
  void NoteUpdate(Hash hash, Stripe& stripe, ChunkId chunk);
  // Turns an original into a copy, or back.
  void SetCopy(ChunkId chunk, bool copy);
  // Of an item that has come from another node.
  Resident DescribeReplica(const Key& key, Cost cost, std::size_t bytes, Source source,
                           Standing standing);
  Standing StandingOf(ChunkId chunk) const;
  // Under a policy without scores, by whether it has been read, and then by the time since its use.
  Score ScoreOf(ChunkId chunk) const;
  // Makes room in the index for one more key, unless that needs a page and none is free.
  bool ReserveIndexSlot(Hash hash) {
    DCHECK(HoldsKey(hash));
    return index_.HasRoom(hash) || GrowIndex(hash);
  }
  // Finds chunks for a new item, evicting anything but `spared`, the key's present item.
  Allocation Allocate(const Key& key, const Shape& shape, const Resident& item, ChunkId spared,
                      Alternatives alternatives);
  // Frees an item that has left the index.
  void Release(const Stripe& stripe, ChunkId chunk);
  // Tells the reclaimer when to come.
  void NoteExpiry(ChunkId chunk, UnixTime expiry);

  // These need the class's lock. `held` is a stripe whose lock the caller has too.

  // Evicts the policy's choice, but not `spared`. Returns false if it found all that it tried in
  // use.
  bool EvictOne(SlabClass& size_class, ChunkId spared = kNoChunk, const Stripe* held = nullptr);
  // Evicts one of the least valuable copies, if that scores below `bar`.
  enum class CopyEviction : std::uint8_t { kDone, kBusy, kNone };
  CopyEviction EvictCopy(SlabClass& size_class, Score bar = kScoreEnd, ChunkId spared = kNoChunk,
                         const Stripe* held = nullptr);
  // Counts what the class has evicted towards the next census.
  void CountEvictions(SlabClass& size_class, Source cause) {
    CountTurnover(size_class.TakeEvictedPages(), cause);
  }
  // Takes an item out of closed pages, unless it is in use: by removing it, or if it is alive and
  // `rescue` by moving as much of it as the class has room for.
  void TryClear(SlabClass& size_class, Hash hash, ChunkId chunk, bool rescue);
  // Takes the item out of the index and frees it if it is dead or `evict`, and not in use. Telling
  // the eviction policy is up to the caller.
  enum class Removal : std::uint8_t { kRemoved, kAlive, kInUse };
  Removal TryRemove(SlabClass& size_class, const Key& key, ChunkId chunk, bool evict,
                    const Stripe* held = nullptr);

  // The key of an item. Needs its class's lock, or its own.
  Key KeyOf(ChunkId chunk) const {
    const std::string_view text = arena_->item(chunk).key();
    DCHECK(!text.empty() && (ClassOf(chunk).HeldByThisThread() || HoldsKey(HashOf(text))));
    return {text, HashOf(text)};
  }

 private:
  bool HoldsKey(Hash hash) const { return StripeOf(hash).lock.HeldByThisThread(); }
  // Returns once all who hold a key's lock now have let go of it.
  void AwaitKeyLocks();
  bool GrowIndex(Hash hash);
  void SampleHit(ClassId id, Hash hash, ChunkId chunk);
  // A store that has found no free chunk.
  struct Need {
    SlabClass& size_class;
    const Resident& item;
    std::size_t chunks;
    ChunkId spared;
    const Stripe& stripe;
    Alternatives alternatives;
  };

  // These free some chunks, or say why they cannot.
  std::optional<Shortage> FreeChunks(const Need& need);
  std::optional<Shortage> ReplaceCopy(const Need& need);
  std::optional<Shortage> EvictByPolicy(const Need& need);

  std::optional<Shortage> SeekLesserCopies(const Need& need, Score at_stake);
  Score ScoreOf(const Resident& item) const;
  bool IsInherited(std::string_view key);
  void Refile(SlabClass& size_class, ChunkId chunk);
  void NoteEviction(SlabClass& size_class, Hash hash, ChunkId chunk);
  void CountTurnover(std::size_t pages, Source cause);
  void Remove(SlabClass& size_class, Hash hash, ChunkId chunk, bool dead);
  void PrefetchChunks(std::span<const ChunkId> chunks) const;
  void PrepareEvictions(const Policy& policy, std::span<const ChunkId> victims) const;
  std::size_t ChunksOf(ChunkId chunk) const;

  const Geometry geometry_;
  const std::unique_ptr<Arena> arena_;
  const bool evicts_;
  const Appraisal appraisal_;
  const std::unique_ptr<Appraiser> appraiser_;
  const std::uint64_t seed_;  // Secret, so that no client can choose keys that collide.
  alignas(64) CopyQuota quota_;
  alignas(64) std::vector<std::unique_ptr<SlabClass>> classes_;
  std::size_t slot_bytes_ = 0;
  mutable std::vector<Stripe> stripes_;
  std::atomic<UnixTime> now_ = 0;
  Index index_;
  Stamps stamps_{[this] { AwaitKeyLocks(); }};
  CostMeter meter_;
  const std::unique_ptr<PagePolicy> page_policy_;
  std::array<PagePolicy::Sampling, kMaxClasses> samplings_;
  alignas(64) Turnover turnover_;
  Turnover intake_;

  std::atomic<bool> has_heritage_ = false;
  RankedLock<SpinLock, LockRank::kLeaf> heritage_lock_;
  std::function<bool(std::string_view key)> heritage_;
};

// Lowers `time` to `bound`, if that is earlier.
inline void BringForward(std::atomic<UnixTime>& time, UnixTime bound) {
  UnixTime seen = time.load(std::memory_order_relaxed);
  while (bound < seen && !time.compare_exchange_weak(seen, bound)) {
  }
}

}  // namespace halocache::cache
