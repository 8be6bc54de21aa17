#include "node/server/io/buffer_pool.h"

#include <utility>

#include "proto/net/socket_batch.h"

namespace halocache::server {
namespace {

// For the connections that take a turn together, and a few links.
constexpr std::size_t kMaxSpareBuffers = net::SocketBatch::kCapacity + 4;

}  // namespace

void BufferPool::Enlarge(net::Buffer& buffer) {
  net::Buffer spare;
  if (spares_.empty()) {
    spare.Reserve(kBufferBytes);
  } else {
    spare.swap(spares_.back());
    spares_.pop_back();
  }
  if (!buffer.empty()) spare.Append(buffer.view());
  buffer.swap(spare);
}

void BufferPool::Shrink(net::Buffer& buffer) {
  net::Buffer spare;
  spare.swap(buffer);
  if (!spare.empty()) buffer.Append(spare.view());
  spare.Consume(spare.size());
  spare.PlanFor(0);
  if (spare.capacity() == kBufferBytes && spares_.size() < kMaxSpareBuffers) {
    spares_.push_back(std::move(spare));
  }
}

}  // namespace halocache::server
