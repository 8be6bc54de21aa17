#pragma once

#include <atomic>
#include <cstddef>

#include "node/cache/value/usage.h"

namespace halocache::cache {

// Counts the bytes that are filled or evicted, to tell when a tick's worth has been. Thread-safe.
class Turnover {
 public:
  explicit Turnover(std::size_t memory_bytes) { Resize(memory_bytes); }

  void Resize(std::size_t memory_bytes) { tick_bytes_ = memory_bytes / Tick::kPerTurnover; }
  void Add(std::size_t bytes) { bytes_.fetch_add(bytes, std::memory_order_relaxed); }

  // Whether a tick has waited so long to be taken that a store should stop and see to it.
  bool IsOverdue() const { return 2 * bytes() >= 3 * tick_bytes(); }

  // Returns true to one caller for each tick.
  bool TakeTick() {
    for (std::size_t seen = bytes(), tick = tick_bytes(); seen >= tick;) {
      if (bytes_.compare_exchange_weak(seen, seen - tick)) return true;
    }
    return false;
  }

 private:
  std::size_t bytes() const { return bytes_.load(std::memory_order_relaxed); }
  std::size_t tick_bytes() const { return tick_bytes_.load(std::memory_order_relaxed); }

  std::atomic<std::size_t> tick_bytes_;
  std::atomic<std::size_t> bytes_ = 0;
};

}  // namespace halocache::cache
