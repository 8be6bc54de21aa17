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

// A socket that does not block is never interrupted.
Transfer Explain(ssize_t result, Transfer::Kind if_blocked) {
  if (result > 0) return {Transfer::kMoved, static_cast<std::size_t>(result)};
  return {result == 0 ? Transfer::kEnded : errno == EAGAIN ? if_blocked : Transfer::kFailed};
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
  const std::size_t size = std::max(BufferPool::kBufferBytes, 2 * input_.size()) - input_.size();
  char* room = input_.Reserve(size);
  const Transfer transfer =
      tls_ ? tls_->Read(room, size) : Explain(recv(fd(), room, size, 0), Transfer::kAwaitsRead);
  input_.Commit(room + transfer.bytes);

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
    const Transfer transfer =
        tls_ ? tls_->Write(output_.data(), output_.size())
             : Explain(send(fd(), output_.data(), output_.size(), MSG_NOSIGNAL),
                       Transfer::kAwaitsWrite);
    output_.Consume(transfer.bytes);
    total = {transfer.kind, total.bytes + transfer.bytes};
  }
  WatchWrites(total.kind == Transfer::kAwaitsWrite || read_awaits_write_);
  return total;
}

void Channel::WatchWrites(bool watch) {
  if (std::exchange(watches_writes_, watch) != watch) loop_.WatchWrites(fd(), handler_, watch);
}

}  // namespace halocache::server
