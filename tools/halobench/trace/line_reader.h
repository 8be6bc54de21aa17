#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "tools/halobench/trace/byte_stream.h"

namespace halocache::bench {

inline constexpr std::size_t kMaxLineBytes = 64 << 10;

struct Line {
  std::uint64_t number = 0;
  std::string text;
};

absl::Status LineError(std::uint64_t number, absl::string_view why);

// Cuts text into lines at LF, CRLF or CR. Drops byte-order marks, Markdown's code fences, and lines
// with nothing but spaces and separators.
class LineReader {
 public:
  explicit LineReader(std::unique_ptr<ByteStream> stream) : stream_(std::move(stream)) {}

  // Returns false at the end, or after an error.
  bool Next(Line& line);
  const absl::Status& status() const { return status_; }

  // The lines that Next will return next: `count` of them, if there are as many.
  const std::deque<Line>& Peek(std::size_t count);

  std::optional<double> fraction() const { return stream_->fraction(); }

 private:
  bool Read(Line& line);
  std::optional<std::string_view> Cut();

  std::unique_ptr<ByteStream> stream_;
  std::deque<Line> ahead_;
  std::uint64_t lines_ = 0;
  bool ended_ = false;
  absl::Status status_;
};

}  // namespace halocache::bench
