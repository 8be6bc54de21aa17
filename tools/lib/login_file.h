#pragma once

#include <array>
#include <fstream>
#include <optional>
#include <string>
#include <string_view>

#include "halocache/options.h"

namespace halocache {

// What --login-file names: a first line of USER:PASSWORD, however an editor has saved it in UTF-8.
// Nothing if the file cannot be read, or has no such line.
inline std::optional<Login> ReadLoginFile(const std::string& path) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  std::array<char, 4096> text{};
  std::ifstream(path).getline(text.data(), text.size());
  std::string_view line = text.data();
  if (line.starts_with(kByteOrderMark)) line.remove_prefix(kByteOrderMark.size());
  line = line.substr(0, line.find('\r'));
  const std::size_t colon = line.find(':');
  if (colon == std::string_view::npos) return std::nullopt;
  return Login{std::string(line.substr(0, colon)), std::string(line.substr(colon + 1))};
}

}  // namespace halocache
