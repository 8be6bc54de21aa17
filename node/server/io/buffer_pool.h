#pragma once

#include <cstddef>
#include <vector>

#include "proto/net/buffer.h"

namespace halocache::server {

// Buffers that one thread's connections borrow while they are busy. An idle connection thus costs
// next to nothing, and the same few buffers stay in the processor's cache.
class BufferPool {
 public:
  static constexpr std::size_t kBufferBytes = 16 << 10;

  // Both keep what `buffer` holds, but may move it. Reclaim leaves it at least half full.
  void Lend(net::Buffer& buffer) {
    if (buffer.capacity() < kBufferBytes) Enlarge(buffer);
  }
  void Reclaim(net::Buffer& buffer) {
    if (buffer.capacity() > 2 * buffer.size()) Shrink(buffer);
  }

 private:
  void Enlarge(net::Buffer& buffer);
  void Shrink(net::Buffer& buffer);

  std::vector<net::Buffer> spares_;
};

}  // namespace halocache::server
