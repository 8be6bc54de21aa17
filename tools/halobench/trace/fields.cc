#include "tools/halobench/trace/fields.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

constexpr std::string_view kNoBreakSpace = "\xc2\xa0";

std::string_view TrimFront(std::string_view text, char separator) {
  while (true) {
    if (text.starts_with(' ') || (text.starts_with('\t') && separator != '\t')) {
      text.remove_prefix(1);
    } else if (text.starts_with(kNoBreakSpace)) {
      text.remove_prefix(kNoBreakSpace.size());
    } else {
      return text;
    }
  }
}

std::string_view TrimBack(std::string_view text) {
  while (text.ends_with(' ') || text.ends_with('\t') || text.ends_with(kNoBreakSpace)) {
    text.remove_suffix(text.ends_with(kNoBreakSpace) ? kNoBreakSpace.size() : 1);
  }
  return text;
}

// Moves the quoted text at the front of `line` to `field`. Returns false if it is not closed.
bool TakeQuoted(std::string_view& line, std::string& field) {
  for (bool first = true; line.starts_with('"'); first = false) {
    const std::size_t close = line.find('"', 1);
    if (close == std::string_view::npos) return false;
    if (!first) field += '"';
    field += line.substr(1, close - 1);
    line.remove_prefix(close + 1);
  }
  return true;
}

bool MeansNothing(std::string_view cell) {
  return std::ranges::any_of(
      std::initializer_list<const char*>{"", "-", "na", "n/a", "nan", "null", "none", "\\n"},
      [cell](const char* word) {
        return absl::EqualsIgnoreCase({cell.data(), cell.size()}, word);
      });
}

// Like 1,234 or 1.234, which is a thousand times more in some countries than in others.
bool IsAmbiguous(std::string_view cell, char separator) {
  const std::size_t mark = cell.find_first_not_of("0123456789");
  if (mark < 1 || mark > 3 || cell[0] == '0' || cell.size() != mark + 4 ||
      cell.find_last_not_of("0123456789") != mark) {
    return false;
  }
  // Where the comma is the decimal mark, it is not used to separate fields.
  return cell[mark] == ',' || (cell[mark] == '.' && separator != ',');
}

}  // namespace

bool SplitFields(std::string_view line, char separator, std::vector<std::string>& fields) {
  if (separator == ' ') line = TrimBack(line);
  for (std::size_t count = 1;; ++count) {
    if (fields.size() < count) fields.resize(count);
    std::string& field = fields[count - 1];
    field.clear();
    line = TrimFront(line, separator);
    if (!TakeQuoted(line, field)) return false;
    const std::size_t end = line.find(separator);
    field += TrimBack(line.substr(0, end));
    if (end == std::string_view::npos) {
      fields.resize(count);
      return true;
    }
    line.remove_prefix(end + 1);
  }
}

absl::StatusOr<std::optional<std::uint32_t>> ParseNumber(std::string_view cell, char separator) {
  std::uint32_t whole = 0;
  const auto [end, error] = std::from_chars(cell.begin(), cell.end(), whole);
  if (error == std::errc() && end == cell.end()) return whole;
  if (MeansNothing(cell)) return std::nullopt;
  if (IsAmbiguous(cell, separator)) {
    return absl::InvalidArgumentError(
        Quote(cell) + " may be thousands or a fraction. Save the numbers as plain digits.");
  }
  double number = 0;
  if (!absl::SimpleAtod(absl::StrReplaceAll({cell.data(), cell.size()}, {{",", "."}}), &number) ||
      !(number >= 0 && number <= UINT32_MAX)) {
    return absl::InvalidArgumentError(Quote(cell) + " is not a plain number from 0 to 4294967295");
  }
  return static_cast<std::uint32_t>(std::llround(number));
}

}  // namespace halocache::bench
