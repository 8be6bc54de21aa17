#pragma once

#include <array>
#include <cstdint>

#include "node/cache/value/usage.h"

namespace halocache::cache {

// The lowest ages that memcached's segmented LRU would not keep.
struct Horizon {
  static constexpr std::uint16_t kNone = Tick::kRange;

  unsigned Of(Usage usage) const { return usage.warm() ? warm : other; }

  std::uint16_t other = kNone;
  std::uint16_t warm = kNone;  // For an item that has been read at least twice.
};

// The bytes of all keys, by the ticks since their last use: those that are held, and those that
// have been evicted.
class AgeProfile {
 public:
  static constexpr unsigned kAges = 8 * Tick::kPerTurnover;  // Older keys are not counted.

  // `warm`: held, and read at least twice.
  void Add(unsigned age, bool warm, float bytes) {
    if (age < kAges) (warm ? warm_ : other_)[age] += bytes;
  }
  void Add(const AgeProfile& other);

  Horizon HorizonWithin(float capacity) const;

 private:
  std::array<float, kAges> warm_{};
  std::array<float, kAges> other_{};
};

}  // namespace halocache::cache
