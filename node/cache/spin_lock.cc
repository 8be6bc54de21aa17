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

}  // namespace

void SpinLock::Wait() {
  constexpr unsigned kSpins = 100;
  for (unsigned attempt = 0; held_.load(std::memory_order_relaxed) || !try_lock(); ++attempt) {
    if (attempt < kSpins) {
      Relax();
    } else {
      BackOff(attempt - kSpins);
    }
  }
}

void BackOff(unsigned attempt) {
  constexpr unsigned kYields = 20;
  if (attempt < kYields) {
    std::this_thread::yield();
  } else {
    std::this_thread::sleep_for(std::chrono::microseconds(50));
  }
}

}  // namespace halocache::cache
