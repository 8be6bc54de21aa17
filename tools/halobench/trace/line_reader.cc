#include "tools/halobench/trace/line_reader.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace halocache::bench {
namespace {

constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
constexpr std::string_view kFiller = " \t,;|\"\x1a";  // The last is DOS's end-of-file mark.

bool EndsLine(char c) { return c == '\n' || c == '\r' || c == '\0'; }

}  // namespace

absl::Status LineError(std::uint64_t number, absl::string_view why) {
  return absl::InvalidArgumentError(absl::StrCat("line ", number, ": ", why));
}

bool LineReader::Next(Line& line) {
  if (ahead_.empty()) return Read(line);
  line = std::move(ahead_.front());
  ahead_.pop_front();
  return true;
}

const std::deque<Line>& LineReader::Peek(std::size_t count) {
  for (Line line; ahead_.size() < count && Read(line);) ahead_.push_back(line);
  return ahead_;
}

bool LineReader::Read(Line& line) {
  while (std::optional<std::string_view> text = Cut()) {
    // Not only on the first line, since files get concatenated.
    while (text->starts_with(kByteOrderMark)) text->remove_prefix(kByteOrderMark.size());
    if (text->find_first_not_of(kFiller) == std::string_view::npos) continue;
    if (text->starts_with("```")) continue;
    line.number = lines_;
    line.text = *text;
    return true;
  }
  return false;
}

std::optional<std::string_view> LineReader::Cut() {
  net::Buffer& buffer = stream_->buffer();
  while (status_.ok()) {
    const std::string_view text = buffer.view();
    const std::size_t end = std::ranges::find_if(text, EndsLine) - text.begin();
    const std::string_view rest = text.substr(end);
    if (end > kMaxLineBytes) {
      status_ = LineError(lines_ + 1, "it is longer than 64 KiB");
    } else if (rest.starts_with('\0')) {
      status_ = LineError(lines_ + 1, "it has a zero byte, so this is not a text file");
    } else if (ended_ || (!rest.empty() && rest != "\r")) {  // A last CR may yet have its LF.
      if (text.empty()) break;
      buffer.Consume(end + (rest.starts_with("\r\n") ? 2 : std::min<std::size_t>(rest.size(), 1)));
      ++lines_;
      return text.substr(0, end);
    } else if (const absl::StatusOr<bool> more = stream_->Fill(); more.ok()) {
      ended_ = !*more;
    } else {
      status_ = LineError(lines_ + 1, more.status().message());
    }
  }
  return std::nullopt;
}

}  // namespace halocache::bench
