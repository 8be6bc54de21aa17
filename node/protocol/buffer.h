#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>

namespace halocache::protocol {

// A queue of bytes in one piece. Only Reserve and Append move what it holds.
class Buffer {
 public:
  Buffer() = default;
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    Buffer(std::move(other)).swap(*this);
    return *this;
  }

  std::string_view view() const { return {begin_, size()}; }
  char* data() { return begin_; }
  std::size_t size() const { return end_ - begin_; }
  bool empty() const { return end_ == begin_; }
  std::size_t capacity() const { return limit_ - memory_.get(); }
  std::size_t room() const { return limit_ - end_; }

  // Returns room for at least `bytes` at the back. Commit says where the writing stopped.
  char* Reserve(std::size_t bytes) {
    if (room() < bytes) [[unlikely]]
      MakeRoom(bytes);
    return end_;
  }
  void Commit(char* end) { end_ = end; }
  // Should it have to grow, it goes straight to so many bytes.
  void PlanFor(std::size_t bytes) { planned_bytes_ = bytes; }

  // Not with std::ranges::copy, which GCC 12 makes a loop rather than a memmove.
  void Append(std::string_view bytes) {
    Commit(std::copy(bytes.begin(), bytes.end(), Reserve(bytes.size())));
  }

  void Consume(std::size_t bytes) {
    begin_ += bytes;
    if (empty()) begin_ = end_ = memory_.get();
  }

  void swap(Buffer& other) noexcept {
    std::swap(memory_, other.memory_);
    std::swap(begin_, other.begin_);
    std::swap(end_, other.end_);
    std::swap(limit_, other.limit_);
    std::swap(planned_bytes_, other.planned_bytes_);
  }

 private:
  void MakeRoom(std::size_t bytes);

  std::unique_ptr<char[]> memory_;
  char* begin_ = nullptr;
  char* end_ = nullptr;
  char* limit_ = nullptr;
  std::size_t planned_bytes_ = 0;
};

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
