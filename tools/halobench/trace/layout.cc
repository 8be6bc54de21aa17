#include "tools/halobench/trace/layout.h"

#include <algorithm>

#include "tools/halobench/quote.h"
#include "tools/halobench/trace/access_log.h"
#include "tools/halobench/trace/fields.h"
#include "tools/halobench/trace/table.h"

namespace halocache::bench {
namespace {

using Sample = std::deque<Line>;

constexpr std::string_view kSeparators = ",;\t| ";
constexpr std::size_t kMaxTitles = 10;

template <typename Parser>
Layout LayoutOf(Parser parser, std::size_t titles, bool header = false) {
  return {std::make_unique<Parser>(std::move(parser)), titles, titles + (header ? 1 : 0)};
}

// For a format so strict that any line which parses is a row, and those before it are titles.
template <typename Parser>
std::optional<Layout> FindRows(const Sample& sample, Parser parser) {
  for (std::size_t i = 0; i < sample.size() && i <= kMaxTitles; ++i) {
    const absl::StatusOr<Row> row = parser.Parse(sample[i].text);
    if (row.ok() && row->kind != Row::Kind::kUnfinished) return LayoutOf(std::move(parser), i);
  }
  return std::nullopt;
}

std::optional<Layout> FindTwitterRows(const Sample& sample) {
  for (const char separator : kSeparators) {
    if (auto layout = FindRows(sample, TableParser::ForTwitter(separator))) return layout;
  }
  return std::nullopt;
}

struct Header {
  std::size_t index = 0;
  char separator = kNoSeparator;
  std::vector<std::string> names;
};

// The early line, and the separator, that give the most column names that we know.
std::optional<Header> FindHeader(const Sample& sample) {
  std::optional<Header> best;
  std::size_t most_known = 0;
  std::vector<std::string> names;
  for (std::size_t i = 0; i < sample.size() && i <= kMaxTitles; ++i) {
    for (const char separator : kSeparators) {
      if (!SplitFields(sample[i].text, separator, names)) continue;
      const std::size_t known = Columns::CountKnown(names);
      const bool is_prose = separator == ' ' && known == 1;
      // Matching ignores punctuation, so "key," is also one known name under other separators.
      if (known <= most_known || is_prose) continue;
      most_known = known;
      best = {i, names.size() > 1 ? separator : kNoSeparator, names};
    }
  }
  return best;
}

// Keys have no spaces, as a rule.
bool LooksLikeTitle(const Line& line) {
  std::vector<std::string> whole;
  return line.text.starts_with('#') || line.text.starts_with("sep=") ||
         (SplitFields(line.text, kNoSeparator, whole) && whole[0].find(' ') != std::string::npos);
}

std::size_t CountTitles(const Sample& sample) {
  return std::ranges::find_if_not(sample, LooksLikeTitle) - sample.begin();
}

absl::StatusOr<Layout> LayoutUnder(const Header& header, const Sample& sample) {
  const std::uint64_t number = sample[header.index].number;
  if (header.names.size() == 1 && CountTitles(sample) < header.index) {
    return LineError(number, Quote(header.names[0]) +
                                 " may be a header or a key. Remove the lines above it, or pass "
                                 "--format keys.");
  }
  absl::StatusOr<Columns> columns = Columns::Named(header.names);
  if (!columns.ok()) return LineError(number, columns.status().message());
  return LayoutOf(TableParser(*std::move(columns), header.separator), header.index, true);
}

// The first separator that splits most lines.
std::optional<char> FindSeparator(const Sample& sample) {
  std::vector<std::string> fields;
  // The comma comes late, since it may be the decimal mark among other separators.
  for (const char separator : std::string_view("\t;,| ")) {
    const std::size_t split = std::ranges::count_if(sample, [&](const Line& line) {
      return SplitFields(line.text, separator, fields) && fields.size() > 1;
    });
    if (2 * split > sample.size()) return separator;
  }
  return std::nullopt;
}

absl::StatusOr<Layout> LayoutOfGivenColumns(const Sample& sample, const TraceOptions& options) {
  absl::StatusOr<Columns> columns = Columns::Named(options.columns);
  if (!columns.ok()) return columns.status();
  return LayoutOf(TableParser(*std::move(columns), FindSeparator(sample).value_or(',')), 0);
}

absl::StatusOr<Layout> LayoutOfKeys(const Sample& sample) {
  if (const std::optional<char> separator = FindSeparator(sample)) {
    const Line& line = *std::ranges::find_if(sample, [&](const Line& candidate) {
      return candidate.text.find(*separator) != std::string::npos;
    });
    return LineError(line.number,
                     Quote(line.text) +
                         " has several fields, but no header names a key column. Add one, pass "
                         "--columns (as in key,size,cost), or pass --format keys.");
  }
  const std::size_t titles = CountTitles(sample);
  const bool set_apart = std::none_of(sample.begin() + titles, sample.end(), LooksLikeTitle);
  return LayoutOf(TableParser::ForKeys(), set_apart && titles < sample.size() ? titles : 0);
}

}  // namespace

absl::StatusOr<Layout> FindLayout(const Sample& sample, const TraceOptions& options) {
  if (!options.columns.empty()) return LayoutOfGivenColumns(sample, options);
  switch (options.format) {
    case TraceFormat::kKeys:
      return LayoutOf(TableParser::ForKeys(), 0);
    case TraceFormat::kAccessLog:
      return FindRows(sample, AccessLogParser()).value_or(LayoutOf(AccessLogParser(), 0));
    case TraceFormat::kTwitter:
      return FindTwitterRows(sample).value_or(LayoutOf(TableParser::ForTwitter(','), 0));
    case TraceFormat::kCsv:
      if (const std::optional<Header> header = FindHeader(sample)) {
        return LayoutUnder(*header, sample);
      }
      return LineError(sample[0].number,
                       "no header names a key column. Add one, or pass --columns.");
    case TraceFormat::kAuto:
      break;
  }
  if (std::optional<Layout> layout = FindRows(sample, AccessLogParser())) return *std::move(layout);
  if (const std::optional<Header> header = FindHeader(sample)) return LayoutUnder(*header, sample);
  if (std::optional<Layout> layout = FindTwitterRows(sample)) return *std::move(layout);
  return LayoutOfKeys(sample);
}

}  // namespace halocache::bench
