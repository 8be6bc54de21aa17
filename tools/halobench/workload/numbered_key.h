#pragma once

#include <endian.h>

#include <cstdint>
#include <cstring>
#include <span>

namespace halocache::bench {

inline constexpr std::size_t kKeyNumberBytes = 8;

// Writes `number` in hexadecimal over the end of `key`, all digits at once.
inline void NumberKey(std::span<char> key, std::uint32_t number) {
  constexpr std::uint64_t kOnes = 0x0101010101010101;
  std::uint64_t digits = number;
  digits = (digits | digits << 16) & 0x0000ffff0000ffff;
  digits = (digits | digits << 8) & 0x00ff00ff00ff00ff;
  digits = (digits | digits << 4) & 0x0f0f0f0f0f0f0f0f;
  const std::uint64_t letters = ((digits + 6 * kOnes) >> 4) & kOnes;
  digits = htobe64(digits + '0' * kOnes + letters * ('a' - '0' - 10));
  std::memcpy(key.last<kKeyNumberBytes>().data(), &digits, sizeof digits);
}

}  // namespace halocache::bench
