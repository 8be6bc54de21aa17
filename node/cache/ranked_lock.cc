#include "node/cache/ranked_lock.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <span>

namespace halocache::cache {
namespace {

struct HeldLock {
  const void* lock;
  LockRank rank;
};

thread_local std::array<HeldLock, 16> held_locks;
thread_local std::size_t held_lock_count = 0;

std::span<HeldLock> Held() { return std::span(held_locks).first(held_lock_count); }

}  // namespace

void HeldLocks::Add(const void* lock, LockRank rank) {
  DCHECK(held_lock_count < held_locks.size());
  held_locks[held_lock_count++] = {lock, rank};
}

void HeldLocks::Remove(const void* lock) {
  DCHECK(Include(lock));
  *std::ranges::find(Held(), lock, &HeldLock::lock) = Held().back();
  --held_lock_count;
}

bool HeldLocks::Include(const void* lock) {
  return std::ranges::any_of(Held(), [lock](HeldLock held) { return held.lock == lock; });
}

bool HeldLocks::Include(LockRank rank) {
  return std::ranges::any_of(Held(), [rank](HeldLock held) { return held.rank == rank; });
}

bool HeldLocks::AllRankBefore(LockRank rank) {
  return std::ranges::all_of(Held(), [rank](HeldLock held) { return held.rank < rank; });
}

}  // namespace halocache::cache
