#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

// The cells of a row of CSV, and the numbers in them.
namespace halocache::bench {

// For a line that is one field. No line contains it.
inline constexpr char kNoSeparator = '\0';

// Splits `line` as RFC 4180 does, but drops the blanks around each field, and takes a run of spaces
// as one separator. Returns false if a quote is still open at the end.
bool SplitFields(std::string_view line, char separator, std::vector<std::string>& fields);

// Returns nothing for an empty cell, or one such as `NULL`. Rounds a fraction. `separator` is that
// of the file, and hints at its decimal mark.
absl::StatusOr<std::optional<std::uint32_t>> ParseNumber(std::string_view cell, char separator);

}  // namespace halocache::bench
