#pragma once

#include <cstdint>

namespace halocache::bench {

// SplitMix64. Unlike the standard distributions, it draws the same on every platform.
class Random {
 public:
  // Each `stream` of a seed is an independent sequence.
  explicit Random(std::uint64_t seed, std::uint64_t stream = 0) : state_(Mix(Mix(seed) + stream)) {}

  std::uint64_t Next() { return Mix(state_ += 0x9e3779b97f4a7c15); }

  std::uint32_t Below(std::uint32_t bound) {
    return static_cast<std::uint32_t>((static_cast<__uint128_t>(Next()) * bound) >> 64);
  }

  // Includes both ends.
  std::uint32_t Between(std::uint32_t low, std::uint32_t high) {
    return low + Below(high - low + 1);
  }

  // In [0, 1).
  double Fraction() { return static_cast<std::int64_t>(Next() >> 11) * 0x1p-53; }

 private:
  static std::uint64_t Mix(std::uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  }

  std::uint64_t state_;
};

}  // namespace halocache::bench
