#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <vector>

#include "node/cache/maintenance/reclaimer.h"
#include "node/cache/storage.h"

namespace halocache::cache {

// Takes pages from size classes. A page is first closed to allocation. Its valuable items are then
// rescued into the class's other pages, which evict to make room, and the rest are dropped.
//
// Thread-safe; call with no lock held.
class PageMover {
 public:
  PageMover(Storage& storage, Reclaimer& reclaimer) : storage_(storage), reclaimer_(reclaimer) {}

  // Empties a page of the class that can best spare one, other than `needy`, and hands it to the
  // caller. Returns nothing if no class has one, or none has room to spare and none may evict.
  std::optional<PageId> TakeFromAny(const SlabClass* needy);

  // The same, but it evicts nothing except copies, and only of a class whose lowest are well below
  // `at_stake`.
  std::optional<PageId> TakeFromCopies(const SlabClass* needy, Score at_stake = kScoreEnd);
  // Gives such a page to `needy`.
  bool MoveFromCopies(SlabClass& needy, Score at_stake);

  // Moves a page from `donor`, or if that is null from any class.
  bool Move(SlabClass* donor, SlabClass& receiver);

  // Gives `needy` pages for so many more chunks. Returns false if it could not find them all.
  bool Supply(SlabClass& needy, std::size_t chunks);

  // Gives `needy` a page, if the page policy finds that better than to evict `victim`.
  bool Press(SlabClass& needy, Claim victim);

  // Returns to the arena a page whose items have all gone, if there is one.
  bool ReleaseEmptyPage();

  // Asks the page policy what to move. Returns whether there is anything.
  bool Plan();
  // Makes the next planned move. Returns false if there is none.
  bool FollowPlan();

  std::uint64_t pages_moved() const { return pages_moved_; }

 private:
  enum class Victims : std::uint8_t { kAny, kCopies };

  std::optional<PageId> TakeFrom(SlabClass& donor, Victims victims = Victims::kAny);
  bool Vacate(SlabClass& donor, PageId id, Victims victims);
  void ClearChunks(SlabClass& donor, PageId id, std::uint32_t first, std::uint32_t end,
                   Victims victims);
  bool EvictFrom(SlabClass& donor, Victims victims);

  Storage& storage_;
  Reclaimer& reclaimer_;
  std::atomic<std::uint64_t> pages_moved_ = 0;

  RankedLock<std::mutex, LockRank::kMaintenance> plan_mutex_;
  std::vector<PagePolicy::Transfer> plan_;  // The next one last.
};

}  // namespace halocache::cache
