#include "tools/halobench/limit/responder.h"

#include <algorithm>
#include <charconv>

namespace halocache::bench {
namespace {

constexpr std::size_t kMaxLineBytes = 1 << 20;
constexpr std::size_t kMaxCopiedValueBytes = 4 << 10;
constexpr std::size_t kMaxCopiedBytes = 1 << 20;

std::string_view TakeWord(std::string_view& words) {
  const std::string_view word = words.substr(0, words.find(' '));
  words.remove_prefix(std::min(word.size() + 1, words.size()));
  return word;
}

}  // namespace

FixedValue::FixedValue(std::size_t bytes)
    : block(std::string(bytes, 'v') + "\r\n"),
      after_key(" 0 " + std::to_string(bytes) + "\r\n"),
      meta_start("VA " + std::to_string(bytes)) {}

bool Responder::Read(std::string_view input) {
  while (!input.empty()) {
    if (to_skip_ > 0) {
      const std::size_t skipped = std::min(to_skip_, input.size());
      input.remove_prefix(skipped);
      if ((to_skip_ -= skipped) == 0) text_ << after_skip_;
      continue;
    }
    const std::size_t end = input.find('\n');
    if (end == std::string_view::npos) {
      partial_line_ += input;
      return partial_line_.size() <= kMaxLineBytes;
    }
    const std::string_view line = input.substr(0, end);
    Answer(partial_line_.empty() ? line : std::string_view{partial_line_ += line});
    partial_line_.clear();
    input.remove_prefix(end + 1);
  }
  return true;
}

void Responder::Answer(std::string_view line) {
  if (line.ends_with('\r')) line.remove_suffix(1);
  const std::string_view command = TakeWord(line);
  if (command == "get") {
    AnswerGet(line);
  } else if (command == "mg") {
    text_ << value_.meta_start;
    if (line.ends_with(" k q")) text_ << " k" << TakeWord(line);
    text_ << "\r\n";
    AddValue();
  } else if (command == "set" || command == "ms") {
    const bool classic = command == "set";
    for (int words_before_size = classic ? 3 : 1; words_before_size > 0; --words_before_size) {
      TakeWord(line);
    }
    SkipData(line);
    after_skip_ = classic ? "STORED\r\n" : "HD\r\n";
  } else {
    text_ << (command == "mn" ? "MN\r\n" : "ERROR\r\n");
  }
}

void Responder::AnswerGet(std::string_view keys) {
  while (!keys.empty()) {
    text_ << "VALUE " << TakeWord(keys) << value_.after_key;
    AddValue();
  }
  text_ << "END\r\n";
}

void Responder::SkipData(std::string_view size) {
  std::uint32_t bytes = 0;
  std::from_chars(size.begin(), size.end(), bytes);
  to_skip_ = std::size_t{bytes} + 2;
}

void Responder::AddValue() {
  if (value_.block.size() <= kMaxCopiedValueBytes && text_.size() <= kMaxCopiedBytes) {
    text_ << value_.block;
    return;
  }
  gaps_.push_back(text_.size() - gap_bytes_);
  gap_bytes_ = text_.size();
}

std::size_t Responder::Gather(std::span<iovec> pieces) const {
  std::size_t used = 0;
  const auto add = [&](std::string_view bytes) {
    if (!bytes.empty() && used < pieces.size()) {
      pieces[used++] = {const_cast<char*>(bytes.data()), bytes.size()};
    }
  };
  std::string_view text = text_.view();
  for (std::size_t i = 0; i < gaps_.size() && used < pieces.size(); ++i) {
    add(text.substr(0, gaps_[i]));
    text.remove_prefix(gaps_[i]);
    add(std::string_view{value_.block}.substr(i == 0 ? value_sent_ : 0));
  }
  add(text);
  return used;
}

void Responder::Consume(std::size_t bytes) {
  while (!gaps_.empty()) {
    const std::size_t of_text = std::min(bytes, gaps_.front());
    const std::size_t of_value = std::min(bytes - of_text, value_.block.size() - value_sent_);
    text_.Consume(of_text);
    gaps_.front() -= of_text;
    gap_bytes_ -= of_text;
    bytes -= of_text + of_value;
    if ((value_sent_ += of_value) < value_.block.size()) return;
    value_sent_ = 0;
    gaps_.pop_front();
  }
  text_.Consume(bytes);
}

}  // namespace halocache::bench
