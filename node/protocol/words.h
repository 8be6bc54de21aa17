#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <limits>
#include <string_view>

#include "node/protocol/command.h"

// The words and numbers of a text command's line.
namespace halocache::protocol {

inline constexpr std::string_view kUnknownCommand = "ERROR";
inline constexpr std::string_view kBadFormat = "CLIENT_ERROR bad command line format";
inline constexpr std::string_view kBadTtl = "CLIENT_ERROR invalid exptime argument";
inline constexpr std::string_view kLineTooLong = "CLIENT_ERROR line too long";

inline bool IsRetrieval(std::string_view verb) {
  return verb == "get" || verb == "gets" || verb == "gat" || verb == "gats";
}

// Splits at runs of spaces.
class Words {
 public:
  explicit Words(std::string_view line) : next_(line.begin()), end_(line.end()) { SkipSpaces(); }

  bool empty() const { return next_ == end_; }
  std::string_view rest() const { return {next_, end_}; }

  // Empty after the last. NextLong is the same, and faster where a word is likely to be a key.
  std::string_view Next() {
    const char* end = next_;
    while (end != end_ && *end != ' ') ++end;
    return TakeUntil(end);
  }
  std::string_view NextLong() {
    return TakeUntil(next_ + std::min(rest().find(' '), rest().size()));
  }

  // Takes the next word if it is from one to nine digits. Else the words are of no further use.
  bool NextShortNumber(std::uint32_t& number) {
    const char* const start = next_;
    std::uint32_t sum = 0;
    for (; next_ != end_ && *next_ != ' '; ++next_) {
      const auto digit = static_cast<std::uint8_t>(*next_ - '0');
      if (digit > 9) return false;
      sum = 10 * sum + digit;
    }
    if (next_ == start || next_ - start > 9) return false;
    number = sum;
    SkipSpaces();
    return true;
  }

  // The last of those left.
  std::string_view Last() const {
    const std::string_view trimmed = rest().substr(0, rest().find_last_not_of(' ') + 1);
    return trimmed.substr(trimmed.rfind(' ') + 1);
  }

  std::size_t Count() const {
    std::size_t count = 0;
    for (Words copy = *this; !copy.empty(); copy.Next()) ++count;
    return count;
  }

 private:
  void SkipSpaces() {
    while (next_ != end_ && *next_ == ' ') ++next_;
  }
  std::string_view TakeUntil(const char* end) {
    const std::string_view word(next_, end);
    next_ = end;
    SkipSpaces();
    return word;
  }

  const char* next_;
  const char* end_;
};

template <typename T>
bool ParseNumber(std::string_view word, T& number) {
  if (!word.empty() && word.size() <= std::numeric_limits<T>::digits10) {  // So it cannot overflow.
    T sum = 0;
    const char* next = word.begin();
    for (; next != word.end() && *next >= '0' && *next <= '9'; ++next)
      sum = 10 * sum + (*next - '0');
    if (next == word.end()) {
      number = sum;
      return true;
    }
  }
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  const auto [end, error] = std::from_chars(word.begin(), word.end(), number);
  return error == std::errc() && end == word.end();
}

inline bool ParseTtl(std::string_view word, Ttl& ttl) {
  std::int64_t seconds = 0;
  if (!ParseNumber(word, seconds)) return false;
  ttl = seconds < 0 ? kExpiredTtl : static_cast<Ttl>(std::min<std::int64_t>(seconds, UINT32_MAX));
  return true;
}

// The size of a value, which memcached keeps, with the line's end, in an int.
inline bool ParseSize(std::string_view word, std::uint32_t& size) {
  return ParseNumber(word, size) && size <= INT32_MAX - 2;
}

// A stated cost in microseconds. Costs past an hour or so are all alike.
inline bool ParseCost(std::string_view word, Command& command) {
  std::uint64_t microseconds = 0;
  if (!ParseNumber(word, microseconds)) return false;
  command.cost_microseconds = std::min<std::uint64_t>(microseconds, UINT32_MAX);
  command.options |= kStatedCost;
  return true;
}

// Turns a classic command into a reply of one line, which its noreply silences.
inline void Reply(Command& command, std::string_view line) {
  command.op = Op::kReply;
  command.text = line;
}

}  // namespace halocache::protocol
