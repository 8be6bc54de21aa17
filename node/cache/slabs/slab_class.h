#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "node/cache/copies/copy_set.h"
#include "node/cache/copies/quota.h"
#include "node/cache/eviction/policy.h"
#include "node/cache/eviction/sweep.h"
#include "node/cache/ranked_lock.h"
#include "node/cache/slabs/arena.h"
#include "node/cache/slabs/geometry.h"
#include "node/cache/spin_lock.h"
#include "node/cache/stats.h"

namespace halocache::cache {

// The pages of one size class, their free chunks, and the policy that orders their items.
// It is its own lock, which every call needs unless it says otherwise.
class SlabClass {
 public:
  SlabClass(ClassId id, const ClassLayout& layout, const PolicyOptions& policy, Arena& arena,
            Appraiser& appraiser, CopyQuota& quota);

  void lock() { lock_.lock(); }
  void unlock() { lock_.unlock(); }
  bool HeldByThisThread() const { return lock_.HeldByThisThread(); }
  void LetWaitersGoFirst() const { lock_.LetWaitersGoFirst(); }

  // These need no lock.
  ClassId id() const { return id_; }
  const ClassLayout& layout() const { return layout_; }
  std::size_t slot_bytes() const { return policy_->slot_bytes(); }
  bool Owns(PageId page) const {  // The answer holds only under the lock.
    const Arena::Format format = arena_.format(page);
    return format.chunk_bytes != 0 && format.size_class == id_;
  }

  // These need the lock of the item's key, and take the class's if the policy wants it.
  void NoteHit(ChunkId chunk) {
    DCHECK(HeldLocks::Include(LockRank::kStripe) && Holds(chunk));
    if (sweep_ != nullptr) [[likely]]
      return sweep_->Hit(chunk);
    NoteHitInOtherPolicy(chunk);
  }
  void NoteOverwrite(ChunkId chunk, const Resident& item, std::size_t old_bytes);
  // The same, under a policy that learns, for an item whose cost and family stay as they were.
  void Renew(ChunkId chunk, std::size_t bytes, std::size_t old_bytes) {
    DCHECK(HeldLocks::Include(LockRank::kStripe) && sweep_ != nullptr);
    if (bytes != old_bytes) overwritten_bytes_ += bytes - old_bytes;
    sweep_->Renew(chunk);
  }
  // All zero unless the policy learns.
  Usage UsageOf(ChunkId chunk) const {
    return sweep_ != nullptr ? sweep_->UsageOf(chunk) : Usage();
  }

  void AddPage(PageId id);
  // Stops allocation from the page at once. OpenPage undoes that, and RemovePage may follow when
  // nothing in it is used.
  void ClosePage(PageId id);
  void OpenPage(PageId id);
  void RemovePage(PageId id);

  // These look at open pages only.
  std::size_t open_pages() const {
    DCHECK(HeldByThisThread());
    return open_pages_;
  }
  std::size_t open_chunks() const {
    DCHECK(HeldByThisThread());
    return open_pages_ * layout_.chunks_per_page;
  }
  std::size_t free_chunks() const {
    DCHECK(HeldByThisThread());
    return free_chunks_;
  }
  PageId LeastUsedPage() const;  // There must be one.
  // Not one that is still new, which somebody meant the class to have, nor any while the class is
  // evicting: between one long chain and the next, whole pages lie empty.
  std::optional<PageId> FindEmptiedPage(UnixTime now) const;

  // Takes `chunks` free chunks, and makes the first an item with `key`, known to the policy.
  // The others become its pieces, and the first of those is put in `rest`.
  ChunkId Allocate(std::string_view key, const Resident& item, std::size_t chunks, ChunkId& rest);
  // Frees an item and its pieces. Telling the policy is up to the caller.
  void Free(ChunkId chunk);
  // Copies an item's chunks out of closed pages, as far as there are free ones, and tells the
  // policy. Needs the key's lock too. Returns where the item now starts.
  ChunkId Relocate(ChunkId head);

  // Now and then returns the items that may go next.
  std::span<const ChunkId> BeginEviction(UnixTime now);

  void NoteEvicted(std::size_t chunks) { evicted_chunks_ += chunks; }
  // Takes from the chunks that it has evicted as many whole pages as they make.
  std::size_t TakeEvictedPages();

  // Makes a copy of an owned item of so many chunks, or the reverse. Needs the key's lock too.
  void Refile(ChunkId chunk, const Resident& item, std::size_t chunks);
  std::size_t copy_chunks() const { return copy_chunks_; }
  // The least valuable copy, or nearly. There must be one.
  CopySet::Nominee LowestCopy() { return copies_.Lowest(); }
  void PassOverCopy() { copies_.PassOver(); }
  std::span<const ChunkId> BeginCopyEviction(UnixTime now);
  // Whether to look for another class's lesser copies: at once after the last look found some, and
  // else now and then.
  bool TakeTurnToLook();
  void NoteLookSucceeded() { turns_to_look_ = 0; }

  // Copies may displace owned items only in proportion to those that clients' stores evict anyway.
  // So a class whose items nearly fit gives up next to nothing, however full the node is.
  void EarnDisplacement(double share) {
    DCHECK(HeldByThisThread());
    displacements_ = std::min(displacements_ + share, 1 + share * static_cast<double>(items_));
  }
  bool SpendDisplacement() {
    DCHECK(HeldByThisThread());
    if (displacements_ < 1) return false;
    --displacements_;
    return true;
  }

  Policy& policy() {
    DCHECK(HeldByThisThread());
    return *policy_;
  }
  ClassCounters& counters() {
    DCHECK(HeldByThisThread());
    return counters_;
  }
  ClassStats stats() const;

  // No page is due for reclaiming before this. Needs no lock.
  std::atomic<UnixTime>& due() { return due_; }

 private:
  bool Holds(ChunkId chunk) const { return Owns(arena_.space().PageOf(chunk)); }
  void NoteHitInOtherPolicy(ChunkId chunk);
  void AddCopy(ChunkId chunk, std::size_t chunks);
  void RemoveCopy(ChunkId chunk, std::size_t chunks);
  ChunkId TakeChunk();
  void GiveChunk(ChunkId chunk);
  ChunkId RelocateChunk(ChunkId chunk);

  const ClassId id_;
  const ClassLayout layout_;
  Arena& arena_;
  CopyQuota& quota_;
  const std::size_t bytes_per_chunk_;  // With its part of the rest of the page.
  const std::unique_ptr<Policy> policy_;
  Sweep* const sweep_;  // The same, if it is the default, whose hits are worth inlining.
  const bool hits_need_lock_;
  const bool overwrites_need_lock_;
  std::atomic<UnixTime> due_ = kNever;

  alignas(64)
      RankedLock<SpinLock, LockRank::kClass> lock_;  // Apart from the above, which hits read.
  std::vector<PageId> pages_;
  std::vector<PageId> roomy_pages_;  // Those that are open and have a free chunk.
  std::size_t open_pages_ = 0;
  std::size_t free_chunks_ = 0;
  std::size_t used_chunks_ = 0;
  std::size_t items_ = 0;
  std::size_t item_bytes_ = 0;
  std::atomic<std::size_t> overwritten_bytes_ = 0;  // To be added to that. Needs no lock.
  std::size_t evictions_ = 0;
  std::size_t evicted_chunks_ = 0;
  UnixTime evicted_at_ = 0;
  std::vector<ChunkId> foreseen_;
  ClassCounters counters_;
  CopySet copies_;
  std::size_t copy_chunks_ = 0;
  unsigned turns_to_look_ = 0;
  double displacements_ = 0;
};

}  // namespace halocache::cache
