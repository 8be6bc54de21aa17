#pragma once

#include <atomic>
#include <bit>
#include <cstdint>

namespace halocache::cache {

// An approximate counter that threads share without a lock. The higher the count, the larger and
// rarer its steps, so that a busy one's cache line is seldom written.
class Tally {
 public:
  void Add() {
    thread_local std::uint32_t calls = 0;
    Add(++calls);
  }
  // Quicker, for a caller that has a `seed` which differs from call to call.
  void Add(std::uint32_t seed) {
    const std::uint32_t count = count_.load(std::memory_order_relaxed);
    const std::uint32_t step = std::bit_floor(count / kExactBelow * 2 | 1);
    const std::uint32_t mixed = (seed + count) * 0x9e3779b9;
    const std::uint32_t chance = (mixed ^ mixed >> 15) * 0x85ebca6b;
    if ((std::uint64_t{chance} * step >> 32) == 0) {
      count_.store(count + step, std::memory_order_relaxed);
    }
  }

  // Starts again from 0.
  float Take() {
    if (count_.load(std::memory_order_relaxed) == 0) return 0;
    return static_cast<float>(count_.exchange(0, std::memory_order_relaxed));
  }

 private:
  static constexpr std::uint32_t kExactBelow = 512;

  std::atomic<std::uint32_t> count_ = 0;
};

}  // namespace halocache::cache
