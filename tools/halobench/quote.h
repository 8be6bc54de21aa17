#pragma once

#include <string>
#include <string_view>

#include "absl/strings/escaping.h"

namespace halocache::bench {

// Returns the start of `text`, in quotes and as printable ASCII, for use in a message.
inline std::string Quote(std::string_view text) {
  constexpr std::size_t kLimit = 80;
  const std::string_view start = text.substr(0, kLimit);
  return "'" + absl::CHexEscape({start.data(), start.size()}) +
         (text.size() > kLimit ? "...'" : "'");
}

}  // namespace halocache::bench
