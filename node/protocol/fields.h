#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

#include "proto/net/buffer.h"

namespace halocache::protocol {

using net::Buffer;

// Writes to the back of a buffer, with one check for room rather than one for each field.
class Writer {
 public:
  static constexpr std::size_t kMaxDigits = 20;

  Writer(Buffer& buffer, std::size_t at_most) : buffer_(buffer), next_(buffer.Reserve(at_most)) {}
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;
  ~Writer() { buffer_.Commit(next_); }

  Writer& Text(std::string_view text) {
    std::copy_n(text.data(), text.size(), Skip(text.size()));
    return *this;
  }
  Writer& Decimal(std::uint64_t number) {
    if (number >= 1000) {
      next_ = std::to_chars(next_, next_ + kMaxDigits, number).ptr;
      return *this;
    }
    // Most flags and sizes are short, and to_chars takes longer to count their digits than this.
    const auto small = static_cast<unsigned>(number);
    char* digit = Skip(small >= 100 ? 3 : small >= 10 ? 2 : 1);
    if (small >= 100) *digit++ = static_cast<char>('0' + small / 100);
    if (small >= 10) *digit++ = static_cast<char>('0' + small / 10 % 10);
    *digit = static_cast<char>('0' + small % 10);
    return *this;
  }
  // All of its bytes, most significant first.
  template <typename T>
  Writer& Fixed(T number) {
    char* bytes = Skip(sizeof number);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < sizeof number; ++i) {
      bytes[i] =
          static_cast<char>(static_cast<std::uint64_t>(number) >> 8 * (sizeof number - 1 - i));
    }
    return *this;
  }
  // Leaves a gap, for the caller to fill.
  char* Skip(std::size_t bytes) { return std::exchange(next_, next_ + bytes); }

 private:
  Buffer& buffer_;
  char* next_;
};

// Reads what Writer::Fixed and Writer::Text wrote. Past the end it yields zeros, and is not ok().
class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  std::string_view rest() const { return rest_; }

  std::string_view Text(std::size_t size) {
    if (size > rest_.size()) {
      ok_ = false;
      return {};
    }
    const std::string_view text(rest_.data(), size);
    rest_.remove_prefix(size);
    return text;
  }
  template <typename T>
  T Fixed() {
    const std::string_view bytes = Text(sizeof(T));
    if (bytes.empty()) return T{};
    std::uint64_t number = 0;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < sizeof(T); ++i) {
      number |= std::uint64_t{static_cast<std::uint8_t>(bytes[i])} << 8 * (sizeof(T) - 1 - i);
    }
    return static_cast<T>(number);
  }

 private:
  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace halocache::protocol
