#include "node/server/io/channel.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <climits>
#include <utility>

#include "proto/debug/dcheck.h"

namespace halocache::server {
namespace {

// A read that does not fill its room has drained the socket, so rooms are a little larger than need
// be.
constexpr std::size_t kSlackBytes = 1 << 10;
constexpr std::size_t kMinRoomBytes = 4 << 10;

}  // namespace

void Channel::Note(std::uint32_t events) {
  hung_up_ |= (events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR)) != 0;
  readable_ |= hung_up_ || (events & EPOLLIN) != 0 || (read_awaits_write_ && events != 0);
}

void Channel::Expect(std::size_t bytes) {
  expected_ = bytes;
  input_.Reserve(bytes - input_.size() + kSlackBytes);
}

Transfer Channel::Receive(std::size_t most) { return Received(socket_->Read(RoomToReceive(most))); }

std::span<char> Channel::RoomToReceive(std::size_t most) {
  const std::size_t lacking = expected_ == 0 ? 0 : expected_ - input_.size() + kSlackBytes;
  // Only a sender that has shown that it has more is worth a larger buffer.
  const std::size_t least = lacking != 0  ? lacking
                            : backlogged_ ? most
                                          : std::min(most, kMinRoomBytes);
  char* const start = input_.Reserve(least);
  room_ = {start, std::min(input_.room(), std::max(most, lacking))};
  return room_;
}

Transfer Channel::Received(Transfer transfer) {
  input_.Commit(room_.data() + transfer.bytes);
  if (input_.size() >= expected_) expected_ = 0;
  backlogged_ = transfer.bytes == room_.size();

  // A short read has drained the socket, and whatever comes later brings an event. That saves a
  // second call. But a hang-up has had its event already.
  readable_ = transfer.kind == Transfer::kMoved &&
              (hung_up_ || (socket_->direct() ? backlogged_ : !socket_->drained()));
  read_awaits_write_ = transfer.kind == Transfer::kAwaitsWrite;
  if (read_awaits_write_) WatchWrites(true);
  return transfer;
}

Transfer Channel::Send() {
  const Transfer total = output_.empty() ? Transfer() : socket_->Write(output_.view());
  output_.Consume(total.bytes);
  WatchWrites(total.kind == Transfer::kAwaitsWrite || read_awaits_write_);
  return total;
}

std::size_t Channel::SendAround(std::size_t offset, const cache::Chain& value) {
  DCHECK(socket_->direct() && offset + value.size() <= output_.size());
  std::array<iovec, IOV_MAX> parts;
  std::size_t count = 0;
  const auto add = [&](std::span<char> part) {
    if (count < parts.size()) parts[count++] = {part.data(), part.size()};
  };
  const std::span<char> output(output_.data(), output_.size());
  add(output.first(offset));
  value.ForEachPart([&](std::span<char> part, std::size_t) { add(part); });
  add(output.subspan(offset + value.size()));

  const msghdr message{.msg_iov = parts.data(), .msg_iovlen = count};
  const std::size_t sent = std::max<ssize_t>(0, sendmsg(socket_->fd(), &message, MSG_NOSIGNAL));
  if (sent < offset + value.size()) value.CopyTo(&output[offset], sent - std::min(sent, offset));
  output_.Consume(sent);
  return sent;
}

void Channel::WatchWrites(bool watch) {
  if (std::exchange(watches_writes_, watch) != watch) socket_->WatchWrites(watch);
}

}  // namespace halocache::server
