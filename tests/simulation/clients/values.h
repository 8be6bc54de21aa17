#pragma once

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "tests/simulation/clients/history.h"

// A value is a segment from its set, and one more from each append: ";", a serial, and padding.
namespace halocache::sim {

inline std::uint64_t NumberAt(std::string_view text) {
  std::uint64_t number = 0;
  std::from_chars(text.begin(), text.end(), number);
  return number;
}

inline std::string SegmentOf(Serial serial, std::size_t padding_bytes) {
  return ";" + std::to_string(serial) +
         std::string(padding_bytes, static_cast<char>('a' + serial % 26));
}

// The value without its last segment, and that segment's write.
inline std::string_view BaseOf(std::string_view value) {
  return value.substr(0, value.empty() ? 0 : value.rfind(';'));
}
inline Serial SerialOf(std::string_view value) {
  return value.size() > BaseOf(value).size() ? NumberAt(value.substr(BaseOf(value).size() + 1)) : 0;
}

}  // namespace halocache::sim
