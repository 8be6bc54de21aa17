#pragma once

#include <cstddef>
#include <vector>

#include "node/protocol/buffer.h"

namespace halocache::server {

// Buffers that one thread's connections borrow while they are busy. An idle connection thus costs
// next to nothing, and the same few buffers stay in the processor's cache.
class BufferPool {
 public:
  static constexpr std::size_t kBufferBytes = 16 << 10;

  // Both keep what `buffer` holds, but may move it. Reclaim leaves it at least half full.
  void Lend(protocol::Buffer& buffer) {
    if (buffer.capacity() < kBufferBytes) Enlarge(buffer);
  }
  void Reclaim(protocol::Buffer& buffer) {
    if (buffer.capacity() > 2 * buffer.size()) Shrink(buffer);
  }

 private:
  void Enlarge(protocol::Buffer& buffer);
  void Shrink(protocol::Buffer& buffer);

  std::vector<protocol::Buffer> spares_;
};

}  // namespace halocache::server
