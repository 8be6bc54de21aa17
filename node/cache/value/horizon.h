#pragma once

#include <array>

#include "node/cache/value/usage.h"

namespace halocache::cache {

// Finds the age up to which memcached's segmented LRU would keep an item, from the bytes of all
// keys by the tick of their last use: those that are held, and those that have been evicted.
class Horizon {
 public:
  static constexpr unsigned kAges = 4 * Tick::kPerTurnover;  // Older keys are not counted.
  static constexpr unsigned kNone = Tick::kRange;

  // `warm`: held, and read at least twice.
  void Add(unsigned age, bool warm, float bytes) {
    if (age < kAges) (warm ? warm_ : other_)[age] += bytes;
  }
  void Add(const Horizon& other);

  // The lowest age that would not be kept in so many bytes, or kNone if all would be.
  unsigned Within(float capacity) const;

 private:
  std::array<float, kAges> warm_{};
  std::array<float, kAges> other_{};
};

}  // namespace halocache::cache
