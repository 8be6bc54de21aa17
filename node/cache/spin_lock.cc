#include "node/cache/spin_lock.h"

#include <chrono>
#include <thread>

namespace halocache::cache {
namespace {

void Relax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

constexpr unsigned kSpins = 100;
constexpr unsigned kYields = 20;

void Pause(unsigned attempt) {
  if (attempt < kSpins) return Relax();
  BackOff(attempt - kSpins);
}

}  // namespace

void SpinLock::Wait() {
  waiters_.fetch_add(1, std::memory_order_relaxed);
  for (unsigned attempt = 0; held_.load(std::memory_order_relaxed) || !try_lock();)
    Pause(attempt++);
  waiters_.fetch_sub(1, std::memory_order_relaxed);
}

void SpinLock::LetWaitersGoFirst() const {
  // Long enough for one that has gone to sleep to wake.
  for (unsigned attempt = 0; attempt < kSpins + kYields + 2; Pause(attempt++)) {
    if (waiters_.load(std::memory_order_relaxed) == 0 || held_.load(std::memory_order_relaxed)) {
      return;
    }
  }
}

void BackOff(unsigned attempt) {
  if (attempt < kYields) {
    std::this_thread::yield();
  } else {
    std::this_thread::sleep_for(std::chrono::microseconds(50));
  }
}

}  // namespace halocache::cache
