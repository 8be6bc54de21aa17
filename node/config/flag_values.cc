#include "node/config/flag_values.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/time/time.h"

namespace halocache::node {
namespace {

constexpr std::string_view kSuffixes = "kmg";

std::string WithSuffix(std::size_t bytes) {
  int power = 0;
  for (; power < 3 && bytes % 1024 == 0; ++power) bytes /= 1024;
  return absl::StrCat(bytes, power == 0 ? "" : std::string(1, kSuffixes[power - 1]));
}

}  // namespace

absl::Status ReadBytes(const std::string& text, std::size_t unit_bytes, std::size_t least,
                       std::size_t most, std::size_t& bytes) {
  std::string digits = absl::AsciiStrToLower(text);
  if (const std::size_t power = digits.empty() ? kSuffixes.npos : kSuffixes.find(digits.back());
      power != kSuffixes.npos) {
    unit_bytes = std::size_t{1024} << 10 * power;
    digits.pop_back();
  }
  std::uint64_t count = 0;
  if (!absl::SimpleAtoi(digits, &count) || count > most / unit_bytes ||
      count * unit_bytes < least) {
    return absl::InvalidArgumentError(
        absl::StrCat("it takes a size from ", WithSuffix(least), " to ", WithSuffix(most)));
  }
  bytes = count * unit_bytes;
  return absl::OkStatus();
}

absl::Status ReadDuration(const std::string& text, std::chrono::milliseconds least,
                          std::chrono::milliseconds most, std::chrono::milliseconds& duration) {
  absl::Duration value;
  if (!absl::ParseDuration(text, &value) || value < absl::FromChrono(least) ||
      value > absl::FromChrono(most)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "it takes a duration with its unit, from ", absl::FormatDuration(absl::FromChrono(least)),
        " to ", absl::FormatDuration(absl::FromChrono(most))));
  }
  duration = absl::ToChronoMilliseconds(value);
  return absl::OkStatus();
}

absl::Status ReadName(const std::string& text, std::string& name) {
  if (text.empty() || text.size() > 255 || std::ranges::any_of(text, absl::ascii_iscntrl)) {
    return absl::InvalidArgumentError("it takes 1 to 255 bytes, with no control character");
  }
  return Set(name, text);
}

absl::Status Lacks(std::string_view feature) {
  return absl::UnimplementedError(
      absl::StrCat("Halocache does not support ", std::string(feature)));
}

}  // namespace halocache::node
