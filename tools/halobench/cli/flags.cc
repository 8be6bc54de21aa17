#include "tools/halobench/cli/flags.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "tools/halobench/cli/quantity.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

Parser<std::uint64_t> InRange(decltype(&ParseCount) parse, std::uint64_t min, std::uint64_t max) {
  return [=](const std::string& text) -> absl::StatusOr<std::uint64_t> {
    absl::StatusOr<std::uint64_t> value = parse(text);
    if (!value.ok() || (*value >= min && *value <= max)) return value;
    return absl::InvalidArgumentError(
        *value < min ? absl::StrCat(Quote(text), " is below the least, ", FormatCount(min))
                     : absl::StrCat(Quote(text), " is above the most, ", FormatCount(max)));
  };
}

}  // namespace

Parser<std::uint64_t> Count(std::uint64_t min, std::uint64_t max) {
  return InRange(ParseCount, min, max);
}

Parser<std::uint64_t> Bytes(std::uint64_t min, std::uint64_t max) {
  return InRange(ParseBytes, min, max);
}

Parser<double> Real(double min, double max) {
  return [=](const std::string& text) -> absl::StatusOr<double> {
    double value = 0;
    if (absl::SimpleAtod(text, &value) && value >= min && value <= max) return value;
    return absl::InvalidArgumentError(
        absl::StrCat(Quote(text), " is not a number from ", min, " to ", max));
  };
}

Parser<std::chrono::milliseconds> Duration() {
  return [](const std::string& text) -> absl::StatusOr<std::chrono::milliseconds> {
    absl::StatusOr<std::chrono::milliseconds> value = ParseDuration(text);
    if (!value.ok() || (value->count() > 0 && *value <= std::chrono::hours(500))) return value;
    return absl::InvalidArgumentError(absl::StrCat(Quote(text), " is not from 1ms to 500h"));
  };
}

}  // namespace halocache::bench
