#include "node/server/channel.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <utility>

namespace halocache::server {
namespace {

constexpr std::size_t kMaxSpareBytes = 4 << 20;
constexpr std::size_t kMaxCopiedBytes = 4 << 10;
constexpr std::size_t kMinReadBytes = BufferPool::kBufferBytes / 2;

// Room that is there is used up first, or each read of a large value would copy all that came
// before.
std::size_t ReadSize(const protocol::Buffer& input) {
  const std::size_t most = std::max(BufferPool::kBufferBytes, 2 * input.size()) - input.size();
  return input.room() >= kMinReadBytes ? std::min(most, input.room()) : most;
}

}  // namespace

void BufferPool::Lend(protocol::Buffer& buffer) {
  if (buffer.capacity() >= kBufferBytes) return;
  protocol::Buffer spare;
  if (spares_.empty()) {
    spare.Reserve(kBufferBytes);
  } else {
    spare.swap(spares_.back());
    spares_.pop_back();
    spare_bytes_ -= spare.capacity();
  }
  if (!buffer.empty()) spare.Append(buffer.view());
  buffer.swap(spare);
}

void BufferPool::Reclaim(protocol::Buffer& buffer) {
  if (buffer.capacity() < kBufferBytes || buffer.size() > kMaxCopiedBytes) return;
  protocol::Buffer spare;
  spare.swap(buffer);
  if (!spare.empty()) buffer.Append(spare.view());
  spare.Consume(spare.size());
  if (spare_bytes_ + spare.capacity() > kMaxSpareBytes) return;
  spare_bytes_ += spare.capacity();
  spares_.push_back(std::move(spare));
}

void Channel::Note(std::uint32_t events) {
  hung_up_ |= (events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR)) != 0;
  readable_ |= hung_up_ || (events & EPOLLIN) != 0 || (read_awaits_write_ && events != 0);
}

Transfer Channel::Receive() {
  const std::span<char> room = RoomToReceive();
  if (tls_) return Received(tls_->Read(room.data(), room.size()));
  const ssize_t result = recv(fd(), room.data(), room.size(), 0);
  return Received(Transfer::Of(result, errno, Transfer::kAwaitsRead));
}

std::span<char> Channel::RoomToReceive() {
  const std::size_t size = ReadSize(input_);
  return {input_.Reserve(size), size};
}

Transfer Channel::Received(Transfer transfer) {
  const std::size_t size = ReadSize(input_);
  input_.Commit(input_.Reserve(size) + transfer.bytes);

  // A short read has drained the socket, and whatever comes later brings an event. That saves a
  // second call. TLS may have more in its own buffer, and a hang-up has had its event already.
  readable_ = transfer.kind == Transfer::kMoved && (transfer.bytes == size || tls_ || hung_up_);
  read_awaits_write_ = transfer.kind == Transfer::kAwaitsWrite;
  if (read_awaits_write_) WatchWrites(true);
  return transfer;
}

Transfer Channel::Send() {
  Transfer total;
  while (!output_.empty() && total.kind == Transfer::kMoved) {
    const Transfer transfer = SendOnce();
    output_.Consume(transfer.bytes);
    total = {transfer.kind, total.bytes + transfer.bytes};
  }
  WatchWrites(total.kind == Transfer::kAwaitsWrite || read_awaits_write_);
  return total;
}

Transfer Channel::SendOnce() {
  if (tls_) return tls_->Write(output_.data(), output_.size());
  const ssize_t result = send(fd(), output_.data(), output_.size(), MSG_NOSIGNAL);
  return Transfer::Of(result, errno, Transfer::kAwaitsWrite);
}

void Channel::WatchWrites(bool watch) {
  if (std::exchange(watches_writes_, watch) != watch) loop_.WatchWrites(fd(), handler_, watch);
}

}  // namespace halocache::server
