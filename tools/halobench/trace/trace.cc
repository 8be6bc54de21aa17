#include "tools/halobench/trace/trace.h"

#include <xxhash.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "tools/halobench/quote.h"
#include "tools/halobench/trace/layout.h"
#include "tools/halobench/trace/line_reader.h"
#include "tools/halobench/wire/protocol.h"

namespace halocache::bench {
namespace {

constexpr std::size_t kSampleLines = 50;

absl::Status InFile(const std::string& path, const absl::Status& status) {
  const std::string name = path == "-" ? "standard input" : Quote(path, path.size());
  return {status.code(), absl::StrCat(name, ": ", status.message())};
}

bool IsLegalKey(std::string_view key) {
  return key.size() <= kMaxKeyBytes &&
         std::ranges::none_of(key, [](unsigned char c) { return c <= ' ' || c == 0x7f; });
}

class Trace final : public RequestSource {
 public:
  Trace(std::string path, TraceOptions options, LineReader lines, Layout layout)
      : path_(std::move(path)),
        options_(std::move(options)),
        lines_(std::move(lines)),
        layout_(std::move(layout)) {
    for (std::size_t i = 0; i < layout_.leading_lines; ++i) lines_.Next(line_);
  }

  std::optional<Request> Next() override {
    if (options_.requests && requests_ == options_.warmup + *options_.requests) return std::nullopt;
    while (status_.ok() && lines_.Next(line_)) {
      const absl::StatusOr<Row> row = ParseRow();
      if (!row.ok()) {
        status_ = LineError(line_.number, row.status().message());
      } else if (row->kind == Row::Kind::kRequest) {
        ++requests_;
        return Request{Legalize(row->key), row->value_bytes.value_or(options_.default_value_bytes),
                       row->cost_us};
      } else {
        ++other_rows_;
      }
    }
    status_.Update(lines_.status());
    status_.Update(CheckLength());
    return std::nullopt;
  }

  absl::Status status() const override { return status_.ok() ? status_ : InFile(path_, status_); }

  std::optional<double> fraction() const override {
    if (!options_.requests) return lines_.fraction();
    return std::max(lines_.fraction().value_or(0),
                    1.0 * requests_ / (options_.warmup + *options_.requests));
  }

  std::string Describe() const override {
    std::string text = layout_.parser->Describe();
    if (layout_.titles > 0) absl::StrAppend(&text, "; title lines skipped: ", layout_.titles);
    if (other_rows_ > 0) absl::StrAppend(&text, "; rows skipped as not reads: ", other_rows_);
    if (hashed_keys_ > 0) absl::StrAppend(&text, "; illegal keys hashed: ", hashed_keys_);
    return text;
  }

 private:
  // Parses `line_`, joined by as many more as a quoted field spans.
  absl::StatusOr<Row> ParseRow() {
    absl::StatusOr<Row> row = layout_.parser->Parse(line_.text);
    while (row.ok() && row->kind == Row::Kind::kUnfinished) {
      Line next;
      if (line_.text.size() > kMaxLineBytes || !lines_.Next(next)) {
        return absl::InvalidArgumentError("a quote is never closed");
      }
      line_.text += '\n' + next.text;
      if (layout_.parser->FinishesRow(next.text)) row = layout_.parser->Parse(line_.text);
    }
    return row;
  }

  std::string_view Legalize(std::string_view key) {
    if (IsLegalKey(key)) return key;
    const XXH128_hash_t hash = XXH3_128bits(key.data(), key.size());
    hashed_key_ = absl::StrCat("xxh3:", absl::Hex(hash.high64, absl::kZeroPad16),
                               absl::Hex(hash.low64, absl::kZeroPad16));
    ++hashed_keys_;
    return hashed_key_;
  }

  absl::Status CheckLength() const {
    if (requests_ > options_.warmup) return absl::OkStatus();
    if (requests_ == 0) return absl::InvalidArgumentError("it has no requests: " + Describe());
    return absl::InvalidArgumentError(
        absl::StrCat("its ", requests_, " requests leave none to measure. Lower --warmup."));
  }

  std::string path_;
  TraceOptions options_;
  LineReader lines_;
  Layout layout_;
  absl::Status status_;

  Line line_;
  std::string hashed_key_;
  std::uint64_t requests_ = 0;
  std::uint64_t other_rows_ = 0;
  std::uint64_t hashed_keys_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RequestSource>> OpenTrace(const std::string& path,
                                                         const TraceOptions& options) {
  absl::StatusOr<std::unique_ptr<ByteStream>> stream = OpenText(path);
  if (!stream.ok()) return InFile(path, stream.status());
  LineReader lines(*std::move(stream));
  const std::deque<Line>& sample = lines.Peek(kSampleLines);
  if (!lines.status().ok()) return InFile(path, lines.status());
  if (sample.empty()) return InFile(path, absl::InvalidArgumentError("it is empty"));
  absl::StatusOr<Layout> layout = FindLayout(sample, options);
  if (!layout.ok()) return InFile(path, layout.status());
  return std::make_unique<Trace>(path, options, std::move(lines), *std::move(layout));
}

}  // namespace halocache::bench
