#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "proto/debug/dcheck.h"
#include "replication/log/log.h"

namespace halocache::replication {

// The bytes of a log that have arrived and have yet to be applied, in one piece. Unlike a
// net::Buffer it never grows, since its size is what bounds how far a follower pulls ahead.
class Inbox {
 public:
  // The most that is added at once, so that it is still in the cache when it is applied.
  static constexpr std::size_t kBatchBytes = 256 << 10;

  Inbox(const LogShape& shape, LogPosition from)
      : capacity_(shape.max_record_bytes() + kBatchBytes),
        buffer_(new char[capacity_]),
        consumed_(from) {}

  std::string_view bytes() const { return {buffer_.get() + begin_, end_ - begin_}; }
  LogPosition consumed() const { return consumed_; }  // Where bytes() starts.
  void Consume(std::size_t bytes) {
    DCHECK(bytes <= end_ - begin_);
    begin_ += bytes;
    consumed_ += bytes;
  }

  std::size_t capacity() const { return capacity_; }
  std::size_t room() const { return capacity_ - (end_ - begin_); }

  // Where the next bytes go: room() of them, or a batch if that is less.
  std::span<char> Space() {
    const std::size_t size = std::min(room(), kBatchBytes);
    const std::size_t held = end_ - begin_;
    if (begin_ >= held || end_ + size > capacity_) {
      std::memmove(buffer_.get(), buffer_.get() + std::exchange(begin_, 0), held);
      end_ = held;
    }
    return {buffer_.get() + end_, size};
  }
  // So many have been written to Space().
  void Add(std::size_t bytes) {
    DCHECK(bytes <= kBatchBytes && end_ + bytes <= capacity_);
    end_ += bytes;
  }

 private:
  const std::size_t capacity_;
  const std::unique_ptr<char[]> buffer_;  // Its far end is touched only for a large record.
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  LogPosition consumed_;
};

}  // namespace halocache::replication
