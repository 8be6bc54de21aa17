#pragma once

#include <array>
#include <cstddef>

namespace halocache::cache {

// Gathers addresses, and has the processor fetch them all at once, at the latest when it ends.
//
// A prefetch holds up the instructions behind it until its address is translated, which in a large
// cache takes as long as the miss itself. So prefetches overlap only if nothing stands between
// them.
class Prefetches {
 public:
  static constexpr std::size_t kMaxRangeBytes = 320;  // Past these, the processor sees a stream.

  Prefetches() = default;
  Prefetches(const Prefetches&) = delete;
  Prefetches& operator=(const Prefetches&) = delete;
  ~Prefetches() { Issue(); }

  void Add(const void* address) { AddRange(static_cast<const std::byte*>(address), 1); }

  // Up to kMaxRangeBytes.
  void AddRange(const std::byte* start, std::size_t bytes) {
    if (size_ + kMaxRangeBytes / kLineBytes >= addresses_.size()) [[unlikely]]
      Issue();
    for (std::size_t offset = 0; offset + 1 < bytes; offset += kLineBytes)
      addresses_[size_++] = start + offset;
    addresses_[size_++] = start + bytes - 1;
  }

 private:
  static constexpr std::size_t kLineBytes = 64;

  void Issue() {
#pragma GCC unroll 4
    for (std::size_t i = 0; i < size_; ++i) __builtin_prefetch(addresses_[i]);
    size_ = 0;
  }

  std::array<const void*, 192> addresses_;
  std::size_t size_ = 0;
};

}  // namespace halocache::cache
