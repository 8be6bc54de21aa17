#include "tools/halobench/trace/access_log.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

constexpr std::string_view kBlanks = " \t";

void SkipBlanks(std::string_view& text) {
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
}

absl::string_view TakeWord(std::string_view& text) {
  SkipBlanks(text);
  const std::string_view word = text.substr(0, text.find_first_of(kBlanks));
  text.remove_prefix(word.size());
  return {word.data(), word.size()};
}

// Takes the quoted request that follows the bracketed time, and all before it.
std::optional<std::string_view> TakeRequestLine(std::string_view& text) {
  const std::size_t time_end = text.find(']', text.find('/', text.find('[')));
  if (time_end == std::string_view::npos) return std::nullopt;
  text.remove_prefix(time_end + 1);
  SkipBlanks(text);
  if (!text.starts_with('"')) return std::nullopt;
  for (std::size_t i = 1; i < text.size(); i += text[i] == '\\' ? 2 : 1) {
    if (text[i] != '"') continue;
    const std::string_view request = text.substr(1, i - 1);
    text.remove_prefix(i + 1);
    return request;
  }
  return std::nullopt;
}

}  // namespace

absl::StatusOr<Row> AccessLogParser::Parse(std::string_view line) {
  std::string_view rest = line;
  std::optional<std::string_view> request = TakeRequestLine(rest);
  const absl::string_view status_text = TakeWord(rest);
  const absl::string_view size_text = TakeWord(rest);
  int status = 0;
  std::uint64_t size = 0;
  if (!request || !absl::SimpleAtoi(status_text, &status) ||
      (size_text != "-" && !absl::SimpleAtoi(size_text, &size))) {
    return absl::InvalidArgumentError("an access log has [TIME] \"REQUEST\" STATUS BYTES, but " +
                                      Quote(line) + " does not");
  }

  const bool is_get = absl::EqualsIgnoreCase(TakeWord(*request), "GET");
  SkipBlanks(*request);
  Row row{.key = request->substr(0, request->rfind(" HTTP/"))};
  if (!is_get || (status != 200 && status != 304) || row.key.empty()) return Row{Row::Kind::kOther};
  if (status == 200) row.value_bytes = std::min<std::uint64_t>(size, UINT32_MAX);
  return row;
}

}  // namespace halocache::bench
