#include "tools/halobench/cli/quantity.h"

#include <charconv>
#include <cmath>
#include <initializer_list>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

struct Unit {
  const char* name;
  double size;
};

constexpr double kKibi = 1 << 10;
constexpr double kMebi = 1 << 20;
constexpr double kGibi = 1 << 30;

absl::StatusOr<std::uint64_t> Parse(std::string_view text, std::initializer_list<Unit> units,
                                    const char* expected) {
  double number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  const std::string suffix = absl::AsciiStrToLower(
      absl::StripLeadingAsciiWhitespace({end, static_cast<std::size_t>(text.end() - end)}));
  for (const Unit& unit : units) {
    const double value = number * unit.size;
    const bool splits_the_smallest_unit = unit.size == 1 && value != std::floor(value);
    if (error == std::errc() && suffix == unit.name && value >= 0 && value <= 0x1p53 &&
        !splits_the_smallest_unit) {
      return static_cast<std::uint64_t>(std::llround(value));
    }
  }
  return absl::InvalidArgumentError(absl::StrCat(Quote(text), " is not ", expected));
}

// Three digits, in the largest of `units`, which ascend, that `value` reaches.
std::string Format(double value, std::initializer_list<Unit> units) {
  Unit chosen = *units.begin();
  for (const Unit& unit : units) {
    if (value >= unit.size) chosen = unit;
  }
  value /= chosen.size;
  return value >= 100 ? absl::StrFormat("%.0f%s", value, chosen.name)
                      : absl::StrFormat("%.3g%s", value, chosen.name);
}

}  // namespace

absl::StatusOr<std::uint64_t> ParseCount(std::string_view text) {
  return Parse(text, {{"", 1}, {"k", 1e3}, {"m", 1e6}, {"g", 1e9}},
               "a whole number such as 500, 300k or 2M");
}

absl::StatusOr<std::uint64_t> ParseBytes(std::string_view text) {
  return Parse(text,
               {{"", 1},
                {"b", 1},
                {"k", kKibi},
                {"kb", kKibi},
                {"kib", kKibi},
                {"m", kMebi},
                {"mb", kMebi},
                {"mib", kMebi},
                {"g", kGibi},
                {"gb", kGibi},
                {"gib", kGibi}},
               "a size such as 100, 4k or 32MiB");
}

absl::StatusOr<std::chrono::milliseconds> ParseDuration(std::string_view text) {
  const absl::StatusOr<std::uint64_t> count =
      Parse(text, {{"ms", 1}, {"", 1e3}, {"s", 1e3}, {"m", 60e3}, {"h", 3600e3}},
            "a duration such as 500ms, 10s or 2m");
  if (!count.ok()) return count.status();
  return std::chrono::milliseconds(*count);
}

std::string FormatCount(std::uint64_t count) {
  if (count < 1000) return absl::StrCat(count);
  return absl::StrFormat("%s,%03d", FormatCount(count / 1000), count % 1000);
}

std::string FormatRounded(double count) {
  return Format(count, {{"", 1}, {"k", 1e3}, {"M", 1e6}, {"G", 1e9}});
}

std::string FormatBytes(double bytes) {
  return Format(bytes, {{" B", 1}, {" KiB", kKibi}, {" MiB", kMebi}, {" GiB", kGibi}});
}

std::string FormatSeconds(double seconds) {
  return Format(seconds, {{" ns", 1e-9}, {" us", 1e-6}, {" ms", 1e-3}, {" s", 1}});
}

}  // namespace halocache::bench
