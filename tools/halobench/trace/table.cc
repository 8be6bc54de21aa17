#include "tools/halobench/trace/table.h"

#include <algorithm>
#include <array>
#include <initializer_list>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "tools/halobench/quote.h"
#include "tools/halobench/trace/fields.h"

namespace halocache::bench {
namespace {

enum Meaning { kKey, kSize, kCost, kOperation, kUnknown };

bool IsOneOf(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

// "Cost (µs)" becomes "costus".
std::string Normalize(const std::string& name) {
  std::string plain = absl::StrReplaceAll(absl::AsciiStrToLower(name), {{"µ", "u"}, {"μ", "u"}});
  std::erase_if(plain, [](char c) { return !absl::ascii_isalnum(c); });
  return plain;
}

Meaning MeaningOf(const std::string& name) {
  const std::string plain = Normalize(name);
  if (IsOneOf(plain, {"key", "keys", "cachekey", "anonymizedkey"})) return kKey;
  if (IsOneOf(plain, {"size", "sizeb", "sizebytes", "bytes", "valuesize", "valuebytes"})) {
    return kSize;
  }
  if (IsOneOf(plain, {"cost", "costus", "costmicroseconds"})) return kCost;
  return IsOneOf(plain, {"op", "operation"}) ? kOperation : kUnknown;
}

absl::StatusOr<bool> IsRead(const std::string& operation) {
  const std::string name = absl::AsciiStrToLower(operation);
  if (IsOneOf(name, {"get", "gets", "gat", "gats", "mg", "read"})) return true;
  if (IsOneOf(name, {"set", "add", "replace", "cas", "append", "prepend", "delete", "incr", "decr",
                     "touch", "ms", "md", "ma", "write"})) {
    return false;
  }
  return absl::InvalidArgumentError("the operation " + Quote(operation) +
                                    " is not a memcached command");
}

std::uint64_t SumOfNumbers(const Row& row) {
  return std::uint64_t{row.value_bytes.value_or(0)} + row.cost_us.value_or(0);
}

}  // namespace

absl::StatusOr<Columns> Columns::Named(std::vector<std::string> names) {
  std::array<std::optional<std::size_t>, kUnknown> found;
  std::optional<std::size_t> other_size;
  std::optional<std::size_t> other_cost;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const Meaning meaning = MeaningOf(names[i]);
    if (meaning == kUnknown) {
      if (Normalize(names[i]).starts_with("size")) other_size = i;
      if (Normalize(names[i]).starts_with("cost")) other_cost = i;
    } else if (const std::optional<std::size_t> earlier = std::exchange(found[meaning], i)) {
      return absl::InvalidArgumentError("the columns " + Quote(names[*earlier]) + " and " +
                                        Quote(names[i]) + " mean the same. Rename one.");
    }
  }
  if (!found[kKey]) return absl::InvalidArgumentError("no column is named key");
  for (const auto& [exact, other] : {std::pair{kSize, other_size}, {kCost, other_cost}}) {
    if (other && !found[exact]) {
      return absl::InvalidArgumentError(
          "the column " + Quote(names[*other]) +
          " has an unknown unit. A size is in bytes, and a cost in microseconds.");
    }
  }
  return Columns{std::move(names), *found[kKey], found[kSize], found[kCost], found[kOperation]};
}

std::size_t Columns::CountKnown(const std::vector<std::string>& names) {
  if (std::ranges::count(names, kKey, MeaningOf) == 0) return 0;
  return names.size() - std::ranges::count(names, kUnknown, MeaningOf);
}

TableParser TableParser::ForKeys() { return {Columns{.names = {"key"}}, kNoSeparator}; }

TableParser TableParser::ForTwitter(char separator) {
  TableParser parser(
      *Columns::Named({"timestamp", "key", "key size", "value size", "client", "operation", "ttl"}),
      separator);
  parser.twitter_ = true;
  return parser;
}

absl::StatusOr<Row> TableParser::Parse(std::string_view line) {
  if (!SplitFields(line, separator_, fields_)) return Row{Row::Kind::kUnfinished};
  // Concatenated files repeat their header. In a lone column it could be a key.
  if (fields_.size() > 1 && fields_ == columns_.names) return Row{Row::Kind::kOther};
  if (absl::Status status = FitToColumns(); !status.ok()) return status;

  if (columns_.operation) {
    const absl::StatusOr<bool> read = IsRead(fields_[*columns_.operation]);
    if (!read.ok()) return read.status();
    if (!*read) return Row{Row::Kind::kOther};
  }
  Row row{.key = fields_[columns_.key]};
  if (row.key.empty()) return absl::InvalidArgumentError("the key is empty");
  absl::Status status = ReadNumber("size", columns_.size, row.value_bytes);
  status.Update(ReadNumber("cost", columns_.cost, row.cost_us));
  if (!status.ok()) return status;
  if (IsTotal(row)) return Row{Row::Kind::kOther};
  sum_of_numbers_ += SumOfNumbers(row);
  // In a log of operations, a get that missed has no value to measure.
  if (columns_.operation && row.value_bytes == 0U) row.value_bytes.reset();
  return row;
}

bool TableParser::FinishesRow(const std::string& line) {
  return SplitFields('"' + line, separator_, fields_);
}

absl::Status TableParser::FitToColumns() {
  const std::size_t width = columns_.names.size();
  while (fields_.size() > width && fields_.back().empty()) fields_.pop_back();
  // Twitter's keys are not quoted, even if they contain the separator.
  if (twitter_ && fields_.size() > width) {
    const auto key = fields_.begin() + columns_.key;
    const auto key_end = key + 1 + (fields_.size() - width);
    *key = absl::StrJoin(key, key_end, {&separator_, 1});
    fields_.erase(key + 1, key_end);
  }
  // A short row has left out its empty cells, unless it is only separated differently.
  const bool separated_otherwise =
      fields_.size() == 1 && width > 1 && fields_[0].find_first_of(",;\t") != std::string::npos;
  if (fields_.size() > width || separated_otherwise || (twitter_ && fields_.size() < width)) {
    return absl::InvalidArgumentError(absl::StrCat("expected ", width, " fields separated by ",
                                                   Quote({&separator_, 1}), ", but found ",
                                                   fields_.size()));
  }
  fields_.resize(width);
  return absl::OkStatus();
}

absl::Status TableParser::ReadNumber(const char* name, std::optional<std::size_t> column,
                                     std::optional<std::uint32_t>& number) const {
  if (!column) return absl::OkStatus();
  const auto parsed = ParseNumber(fields_[*column], separator_);
  if (!parsed.ok()) {
    return absl::InvalidArgumentError(absl::StrCat("the ", name, " ", parsed.status().message()));
  }
  number = *parsed;
  return absl::OkStatus();
}

// A spreadsheet's last row. Its numbers tell it from a key of that name.
bool TableParser::IsTotal(const Row& row) const {
  return sum_of_numbers_ > 0 && SumOfNumbers(row) == sum_of_numbers_ &&
         IsOneOf(Normalize(std::string(row.key)), {"total", "grandtotal", "sum"});
}

std::string TableParser::Describe() const {
  if (twitter_) return "Twitter cache trace";
  if (separator_ == kNoSeparator) return "one key a line";
  return absl::StrCat("CSV of key", columns_.size ? ", size" : "", columns_.cost ? ", cost" : "",
                      columns_.operation ? ", operation" : "");
}

}  // namespace halocache::bench
