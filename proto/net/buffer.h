#pragma once

#include <algorithm>
#include <charconv>
#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "proto/debug/dcheck.h"

namespace halocache::net {

// A queue of bytes in one piece. Only adding to it moves what it holds, so views of consumed bytes
// stay valid until then.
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
  void Commit(char* end) {
    DCHECK(end >= begin_ && end <= limit_);
    end_ = end;
  }
  // Should it have to grow, it goes straight to so many bytes.
  void PlanFor(std::size_t bytes) { planned_bytes_ = bytes; }

  // Not with std::ranges::copy, which GCC 12 makes a loop rather than a memmove.
  void Append(std::string_view bytes) {
    Commit(std::copy(bytes.begin(), bytes.end(), Reserve(bytes.size())));
  }
  // Appends so many bytes, for the caller to fill.
  std::span<char> Extend(std::size_t bytes) {
    char* const start = Reserve(bytes);
    Commit(start + bytes);
    return {start, bytes};
  }

  Buffer& operator<<(std::string_view text) {
    Append(text);
    return *this;
  }
  // In decimal.
  Buffer& operator<<(std::integral auto number) {
    static_assert(sizeof number > 1, "a char would be written as its code");
    constexpr std::size_t kMaxCharacters = 20;
    char* const start = Reserve(kMaxCharacters);
    Commit(std::to_chars(start, start + kMaxCharacters, number).ptr);
    return *this;
  }

  void Consume(std::size_t bytes) {
    DCHECK(bytes <= size());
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

}  // namespace halocache::net
