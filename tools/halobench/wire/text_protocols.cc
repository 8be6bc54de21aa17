// The classic and the meta commands, which share their framing, errors and `stats`.

#include <charconv>

#include "tools/halobench/wire/protocol.h"

namespace halocache::bench {
namespace {

using Kind = Reply::Kind;

constexpr std::string_view kEndOfLine = "\r\n";
constexpr std::size_t kMaxLineBytes = 8192;

// The first line of some input, consumed word by word.
class Line {
 public:
  explicit Line(std::string_view input) : input_(input) {
    const std::size_t end = input.substr(0, kMaxLineBytes).find('\n');
    if (end == std::string_view::npos || end == 0 || input[end - 1] != '\r') {
      broken_ = end != std::string_view::npos || input.size() >= kMaxLineBytes;
      return;
    }
    rest_ = input.substr(0, end - 1);
    bytes_ = end + 1;
  }

  std::string_view rest() const { return rest_; }

  bool Skip(std::string_view prefix) {
    if (!rest_.starts_with(prefix)) return false;
    rest_.remove_prefix(prefix.size());
    return true;
  }

  std::string_view TakeWord() {
    const std::string_view word = rest_.substr(0, rest_.find(' '));
    rest_.remove_prefix(word.size());
    Skip(" ");
    return word;
  }

  bool TakeNumber(std::uint32_t& number) {
    const auto [end, error] = std::from_chars(rest_.begin(), rest_.end(), number);
    rest_.remove_prefix(end - rest_.begin());
    return error == std::errc() && (rest_.empty() || Skip(" "));
  }

  Reply Done() const { return {.kind = Kind::kDone, .bytes = bytes_}; }

  // The reply made of this line and the block of data that it announces.
  Reply WithData(std::string_view key, std::size_t value_bytes, bool last) const {
    if (!rest_.empty() || value_bytes > kMaxValueBytes) return Unexpected();
    const std::size_t end = bytes_ + value_bytes;
    if (input_.size() < end + kEndOfLine.size()) return {};
    if (input_[end] != '\r' || input_[end + 1] != '\n') return Unexpected();
    return {Kind::kValue, last, end + kEndOfLine.size(), key, input_.substr(bytes_, value_bytes)};
  }

  // What a line is, if it is none of the usual answers to its request.
  Reply Otherwise(bool last = true) const {
    if (bytes_ == 0 && !broken_) return {};
    if (rest_.starts_with("SERVER_ERROR") || rest_ == "NOT_STORED" || rest_ == "NS") {
      return {.kind = Kind::kRefused, .last = last, .bytes = bytes_, .value = rest_};
    }
    return Unexpected();
  }

  Reply Unexpected() const {
    return {.kind = Kind::kUnexpected, .value = bytes_ > 0 ? input_.substr(0, bytes_) : input_};
  }

 private:
  std::string_view input_;
  std::string_view rest_;
  std::size_t bytes_ = 0;  // With the line's end. 0 if there is no whole line.
  bool broken_ = false;
};

Reply ParseStat(Line line) {
  if (line.rest() == "END") return line.Done();
  if (!line.Skip("STAT ")) return line.Otherwise();
  const std::string_view name = line.TakeWord();
  return {Kind::kValue, false, line.Done().bytes, name, line.rest()};
}

// Ends a storage command's line, and leaves room for its data.
std::span<char> AppendData(std::size_t value_bytes, net::Buffer& out) {
  out << kEndOfLine;
  const std::span<char> block = out.Extend(value_bytes + kEndOfLine.size());
  kEndOfLine.copy(&block[value_bytes], kEndOfLine.size());
  return block.first(value_bytes);
}

class Text final : public Protocol {
 public:
  std::string_view name() const override { return "text"; }

  void AppendGet(std::span<const std::string_view> keys, net::Buffer& out) const override {
    out << "get";
    for (const std::string_view key : keys) out << " " << key;
    out << kEndOfLine;
  }

  std::span<char> AppendSet(std::string_view key, std::size_t value_bytes,
                            std::optional<std::uint32_t> cost_us, net::Buffer& out) const override {
    out << "set " << key << " 0 0 " << value_bytes;
    if (cost_us) out << " cost=" << *cost_us;
    return AppendData(value_bytes, out);
  }

  void AppendStats(net::Buffer& out) const override { out << "stats\r\n"; }

  [[gnu::flatten]] Reply Parse(std::string_view input, RequestKind request) const override {
    Line line(input);
    if (request == RequestKind::kStats) return ParseStat(line);
    if (request == RequestKind::kSet) {
      return line.rest() == "STORED" ? line.Done() : line.Otherwise();
    }
    if (!line.Skip("VALUE ")) return line.rest() == "END" ? line.Done() : line.Otherwise();
    const std::string_view key = line.TakeWord();
    std::uint32_t flags = 0;
    std::uint32_t size = 0;
    if (key.empty() || !line.TakeNumber(flags) || !line.TakeNumber(size)) return line.Unexpected();
    return line.WithData(key, size, /*last=*/false);
  }
};

class Meta final : public Protocol {
 public:
  std::string_view name() const override { return "meta"; }

  void AppendGet(std::span<const std::string_view> keys, net::Buffer& out) const override {
    if (keys.size() == 1) {
      out << "mg " << keys.front() << " v\r\n";
      return;
    }
    for (const std::string_view key : keys) out << "mg " << key << " v k q\r\n";
    out << "mn\r\n";
  }

  std::span<char> AppendSet(std::string_view key, std::size_t value_bytes,
                            std::optional<std::uint32_t> cost_us, net::Buffer& out) const override {
    out << "ms " << key << " " << value_bytes;
    if (cost_us) out << " Pcost=" << *cost_us;
    return AppendData(value_bytes, out);
  }

  void AppendStats(net::Buffer& out) const override { out << "stats\r\n"; }

  [[gnu::flatten]] Reply Parse(std::string_view input, RequestKind request) const override {
    Line line(input);
    if (request == RequestKind::kStats) return ParseStat(line);
    if (request == RequestKind::kSet) return line.rest() == "HD" ? line.Done() : line.Otherwise();
    const bool single = request == RequestKind::kGet;
    if (!line.Skip("VA ")) {
      return line.rest() == (single ? "EN" : "MN") ? line.Done() : line.Otherwise(single);
    }
    std::uint32_t size = 0;
    if (!line.TakeNumber(size)) return line.Unexpected();
    const std::string_view key = line.Skip("k") ? line.TakeWord() : std::string_view();
    return line.WithData(key, size, single);
  }
};

}  // namespace

const Protocol& TextProtocol() {
  static const Text kProtocol;
  return kProtocol;
}

const Protocol& MetaProtocol() {
  static const Meta kProtocol;
  return kProtocol;
}

}  // namespace halocache::bench
