#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace halocache::client {

// Bytes in one piece, which knows how many have ever passed through it.
class ByteQueue {
 public:
  std::string_view view() const { return {bytes_.data() + begin_, bytes_.size() - begin_}; }
  bool empty() const { return bytes_.empty(); }
  std::uint64_t consumed() const { return consumed_; }
  std::uint64_t appended() const { return consumed_ + view().size(); }

  // To append to, and for nothing else.
  std::string& back() { return bytes_; }

  void Consume(std::size_t count) {
    consumed_ += count;
    begin_ += count;
    if (2 * begin_ < bytes_.size()) return;
    bytes_.erase(0, begin_);
    begin_ = 0;
    if (bytes_.empty() && bytes_.capacity() > kMaxIdleBytes) bytes_.shrink_to_fit();
  }

 private:
  static constexpr std::size_t kMaxIdleBytes = 256 << 10;

  std::string bytes_;
  std::size_t begin_ = 0;
  std::uint64_t consumed_ = 0;
};

}  // namespace halocache::client
