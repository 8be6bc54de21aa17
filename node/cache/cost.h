#pragma once

#include <cstdint>

namespace halocache::cache {

// How long a value takes to recompute, to within 5%, from a microsecond to about an hour.
class Cost {
 public:
  static constexpr int kStepsPerDoubling = 8;

  constexpr Cost() = default;
  static constexpr Cost FromCode(std::uint8_t code) { return Cost(code); }
  static Cost FromMicroseconds(std::uint64_t microseconds);

  // round(8 * log2(microseconds)).
  constexpr std::uint8_t code() const { return code_; }
  double microseconds() const;

  auto operator<=>(const Cost&) const = default;

 private:
  constexpr explicit Cost(std::uint8_t code) : code_(code) {}

  std::uint8_t code_ = 10 * kStepsPerDoubling;  // About a millisecond.
};

// round(8 * log2(value)), and 0 for 0.
int EighthsOfLog2(std::uint64_t value);

}  // namespace halocache::cache
