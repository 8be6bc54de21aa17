#pragma once

#include <algorithm>
#include <cstdint>

namespace halocache::cache {

// The time by which items age. It passes as memory is filled or evicted, and not by the clock, so
// that an age means the same under any traffic and in every size class. It wraps around.
class Tick {
 public:
  static constexpr unsigned kPerTurnover = 32;  // Of the whole memory.
  static constexpr unsigned kRange = 2048;

  constexpr Tick() = default;
  constexpr explicit Tick(unsigned number) : number_(number % kRange) {}

  unsigned number() const { return number_; }
  Tick next() const { return Tick(number_ + 1); }
  unsigned Since(unsigned earlier) const { return (number_ - earlier) % kRange; }

 private:
  std::uint16_t number_ = 0;
};

// Keys that an application treats alike. See Families.
using FamilyId = std::uint8_t;

// All that is known of an item's use. All zero stands for no item.
struct Usage {
  // A frequency counts the write and each hit as so much, and fades.
  static constexpr unsigned kOneUse = 4;
  static constexpr unsigned kReadTwice = 3 * kOneUse - 1;
  static constexpr unsigned kMaxFrequency = 63;

  static constexpr unsigned kWeightPerDoubling = 4;
  static constexpr unsigned kMaxWeight = 127;

  bool operator==(const Usage&) const = default;

  bool live() const { return frequency != 0; }
  unsigned uses() const {
    return std::clamp((frequency + 1U) / kOneUse, 1U, kMaxFrequency / kOneUse);
  }
  bool read() const { return frequency > kOneUse; }
  bool warm() const { return frequency >= kReadTwice; }

  std::uint32_t frequency : 6;
  std::uint32_t last : 11;   // The tick of its latest write or hit.
  std::uint32_t weight : 7;  // The log of its cost, were it of its family's nominal size.
  std::uint32_t family : 8;
};
static_assert(sizeof(Usage) == 4);

}  // namespace halocache::cache
