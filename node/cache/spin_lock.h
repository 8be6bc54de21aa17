#pragma once

#include <atomic>
#include <cstdint>

namespace halocache::cache {

// A lock for sections of some tens of nanoseconds. Releasing it is a plain store, which is what it
// saves over std::mutex. A waiter soon yields, and then sleeps, so a descheduled holder can run.
class SpinLock {
 public:
  bool try_lock() { return !held_.exchange(true, std::memory_order_acquire); }
  void lock() {
    if (!try_lock()) [[unlikely]]
      Wait();
  }
  void unlock() { held_.store(false, std::memory_order_release); }

  // For a loop that would otherwise take the lock again before any waiter saw it free.
  void LetWaitersGoFirst() const;

 private:
  void Wait();

  std::atomic<bool> held_ = false;
  std::atomic<std::uint16_t> waiters_ = 0;
};

// Lets other threads get on, for longer as `attempt` rises from 0.
void BackOff(unsigned attempt);

}  // namespace halocache::cache
