#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <vector>

namespace halocache::bench {

// A queue of bytes that stops allocating once it has reached its working size.
class Buffer {
 public:
  std::string_view data() const { return {bytes_.data() + begin_, size()}; }
  std::size_t size() const { return end_ - begin_; }
  bool empty() const { return begin_ == end_; }

  // Returns all the room at the back, at least `count` bytes. Commit what was written there.
  std::span<char> Reserve(std::size_t count) {
    if (bytes_.size() - end_ < count) MakeRoom(count);
    return std::span(bytes_).subspan(end_);
  }
  void Commit(std::size_t count) { end_ += count; }

  // Appends `count` bytes for the caller to fill.
  std::span<char> Extend(std::size_t count) {
    const std::span<char> room = Reserve(count).first(count);
    Commit(count);
    return room;
  }

  Buffer& operator<<(std::string_view text) {
    text.copy(Extend(text.size()).data(), text.size());
    return *this;
  }

  Buffer& operator<<(std::uint64_t number) {
    constexpr std::size_t kMaxDigits = 20;
    char* const start = Reserve(kMaxDigits).data();
    Commit(std::to_chars(start, start + kMaxDigits, number).ptr - start);
    return *this;
  }

  // Views of the consumed bytes stay valid until the next write.
  void Consume(std::size_t count) {
    begin_ += count;
    if (empty()) begin_ = end_ = 0;
  }

 private:
  [[gnu::noinline]] void MakeRoom(std::size_t count) {
    if (begin_ > 0) std::memmove(bytes_.data(), bytes_.data() + begin_, size());
    end_ -= begin_;
    begin_ = 0;
    if (bytes_.size() < end_ + count) bytes_.resize(std::max(end_ + count, 2 * end_));
  }

  std::vector<char> bytes_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

}  // namespace halocache::bench
