#include "node/cache/value/stem.h"

#include <array>
#include <cstddef>

namespace halocache::cache {
namespace {

constexpr std::size_t kMaxStemBytes = 64;
constexpr std::size_t kMaxWordLetters = 20;
constexpr std::size_t kMinHexBytes = 6;  // "face" and "db1" are words.

enum Kind : std::uint8_t { kSeparator = 0, kDigit = 1, kLetter = 2, kNotHex = 4 };

constexpr auto kKindOf = [] {
  std::array<std::uint8_t, 256> kinds{};
  for (int byte = 0; byte < 256; ++byte) {
    const int lower = byte | 0x20;
    if (byte >= '0' && byte <= '9') kinds[byte] = kDigit;
    if ((lower >= 'a' && lower <= 'z') || byte >= 0x80) {
      kinds[byte] = kLetter | (lower > 'f' ? kNotHex : 0);
    }
  }
  return kinds;
}();

}  // namespace

std::uint32_t StemOf(std::string_view key) {
  const std::string_view head = key.substr(0, kMaxStemBytes);
  const auto kind_at = [head](std::size_t i) -> unsigned {
    return i < head.size() ? kKindOf[static_cast<unsigned char>(head[i])] : +kSeparator;
  };

  std::uint32_t stem = 0;
  for (std::size_t i = 0; i < head.size(); ++i) {
    // A word is letters and then digits. With letters after those, it is random.
    const std::size_t start = i;
    std::uint32_t longer = stem;
    unsigned kinds = 0;
    for (; (kind_at(i) & kLetter) != 0; ++i) {
      kinds |= kind_at(i);
      longer = 33 * longer + static_cast<unsigned char>(head[i]);
    }
    const std::size_t letters = i - start;
    while (kind_at(i) == kDigit) ++i;
    const bool is_cut = i == head.size() && i < key.size();
    const bool is_hex = kinds == kLetter && i - start >= kMinHexBytes;
    if (kind_at(i) != kSeparator || is_cut || is_hex || letters > kMaxWordLetters) break;
    if (letters > 0) stem = 33 * longer;
  }
  return stem != 0 ? stem : static_cast<std::uint32_t>(key.size());
}

}  // namespace halocache::cache
