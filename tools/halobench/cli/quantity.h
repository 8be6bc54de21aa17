#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

// Quantities as people write and read them. Units are taken in either case.
namespace halocache::bench {

absl::StatusOr<std::uint64_t> ParseCount(std::string_view text);  // 2000, 300k, 1.5M: tens.
absl::StatusOr<std::uint64_t> ParseBytes(std::string_view text);  // 100, 4k, 32MiB: twos.
absl::StatusOr<std::chrono::milliseconds> ParseDuration(std::string_view text);  // 5, 500ms, 2m.

std::string FormatCount(std::uint64_t count);  // 1,234,567
std::string FormatRounded(double count);       // 1.23M
std::string FormatBytes(double bytes);         // 1.5 MiB
std::string FormatSeconds(double seconds);     // 12.3 us

}  // namespace halocache::bench
