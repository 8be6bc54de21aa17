#pragma once

#include <string>
#include <string_view>

#include "absl/strings/escaping.h"

namespace halocache::bench {

// Returns the start of `text`, in quotes and as printable ASCII, for use in a message.
inline std::string Quote(std::string_view text, std::size_t limit = 80) {
  const std::string_view start = text.substr(0, limit);
  return "'" + absl::CHexEscape({start.data(), start.size()}) +
         (text.size() > limit ? "...'" : "'");
}

}  // namespace halocache::bench
