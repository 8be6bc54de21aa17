#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "proto/net/buffer.h"

namespace halocache::client {

// A buffer that knows how many bytes have ever passed through it, by which a session tells whether
// a request may have been sent. Once it is empty, it gives up what a large value made it take.
class CountedBuffer {
 public:
  std::string_view view() const { return bytes_.view(); }
  bool empty() const { return bytes_.empty(); }
  std::uint64_t consumed() const { return consumed_; }
  std::uint64_t appended() const { return consumed_ + bytes_.size(); }

  // To append to, and for nothing else.
  net::Buffer& back() { return bytes_; }

  void Consume(std::size_t count) {
    consumed_ += count;
    bytes_.Consume(count);
    if (bytes_.empty() && bytes_.capacity() > kMaxIdleBytes) bytes_ = {};
  }

 private:
  static constexpr std::size_t kMaxIdleBytes = 256 << 10;

  net::Buffer bytes_;
  std::uint64_t consumed_ = 0;
};

}  // namespace halocache::client
