#pragma once

#include <cstdint>

#include "proto/debug/dcheck.h"

namespace halocache::cache {

// A thread may wait for a lock only if it ranks after all that the thread holds. It may try any.
enum class LockRank : std::uint8_t {
  kClock,
  kMaintenance,  // Of one kind of background work.
  kStripe,
  kClass,
  kLeaf,  // The arena's, and others under which no lock is taken.
};

// The locks that the calling thread holds. Only a build with checks keeps track of them.
class HeldLocks {
 public:
  static void Add(const void* lock, LockRank rank);
  static void Remove(const void* lock);

  static bool Include(const void* lock);
  static bool Include(LockRank rank);
  static bool AllRankBefore(LockRank rank);
  static bool None() { return AllRankBefore(LockRank{}); }
};

// A `Lock` whose place in the order is checked. Without checks it is that lock and no more.
template <typename Lock, LockRank kRank>
class RankedLock : public Lock {
 public:
  void lock() {
    DCHECK(HeldLocks::AllRankBefore(kRank));
    Lock::lock();
    if constexpr (debug::kChecks) HeldLocks::Add(this, kRank);
  }
  bool try_lock() {
    const bool taken = Lock::try_lock();
    if (debug::kChecks && taken) HeldLocks::Add(this, kRank);
    return taken;
  }
  void unlock() {
    if constexpr (debug::kChecks) HeldLocks::Remove(this);
    Lock::unlock();
  }

  // For DCHECK alone.
  bool HeldByThisThread() const { return HeldLocks::Include(this); }
};

}  // namespace halocache::cache
