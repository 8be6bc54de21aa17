#include "node/cache/cost.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

namespace halocache::cache {
namespace {

// By the eight bits that follow a number's highest.
const auto kFractions = [] {
  std::array<std::uint8_t, 256> eighths{};
  for (int i = 0; i < 256; ++i) eighths[i] = std::lround(8 * std::log2(1 + i / 256.0));
  return eighths;
}();

}  // namespace

int EighthsOfLog2(std::uint64_t value) {
  if (value == 0) return 0;
  const int zeros = std::countl_zero(value);
  return 8 * (63 - zeros) + kFractions[(value << zeros >> 55) & 0xff];
}

Cost Cost::FromMicroseconds(std::uint64_t microseconds) {
  return Cost(std::min(EighthsOfLog2(microseconds), 255));
}

}  // namespace halocache::cache
