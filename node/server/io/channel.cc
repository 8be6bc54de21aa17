#include "node/server/io/channel.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <utility>

namespace halocache::server {
namespace {

// A read that does not fill its room has drained the socket, so rooms are a little larger than need
// be.
constexpr std::size_t kSlackBytes = 1 << 10;
constexpr std::size_t kMinRoomBytes = 4 << 10;

void Cork(int socket, bool corked) {
  const int value = corked ? 1 : 0;
  setsockopt(socket, IPPROTO_TCP, TCP_CORK, &value, sizeof value);
}

}  // namespace

void Channel::Note(std::uint32_t events) {
  hung_up_ |= (events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR)) != 0;
  readable_ |= hung_up_ || (events & EPOLLIN) != 0 || (read_awaits_write_ && events != 0);
}

void Channel::Expect(std::size_t bytes) {
  expected_ = bytes;
  input_.Reserve(bytes - input_.size() + kSlackBytes);
}

Transfer Channel::Receive(std::size_t most) {
  const std::span<char> room = RoomToReceive(most);
  if (tls_) return Received(tls_->Read(room.data(), room.size()));
  const ssize_t result = recv(fd(), room.data(), room.size(), 0);
  return Received(Transfer::Of(result, errno, Transfer::kAwaitsRead));
}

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
  readable_ =
      transfer.kind == Transfer::kMoved && (hung_up_ || (tls_ ? !tls_->drained() : backlogged_));
  read_awaits_write_ = transfer.kind == Transfer::kAwaitsWrite;
  if (read_awaits_write_) WatchWrites(true);
  return transfer;
}

Transfer Channel::Send() {
  // TLS makes a call for each record. They cost far less if they leave in the same segments.
  const bool corks = tls_ && output_.size() > 2 * TlsSession::kRecordBytes;
  if (corks) Cork(fd(), true);
  Transfer total;
  while (!output_.empty() && total.kind == Transfer::kMoved) {
    const Transfer transfer = SendOnce();
    output_.Consume(transfer.bytes);
    total = {transfer.kind, total.bytes + transfer.bytes};
  }
  if (corks) Cork(fd(), false);
  WatchWrites(total.kind == Transfer::kAwaitsWrite || read_awaits_write_);
  return total;
}

std::size_t Channel::SendAround(std::size_t offset, const cache::Chain& value) {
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
  const std::size_t sent = std::max<ssize_t>(0, sendmsg(fd(), &message, MSG_NOSIGNAL));
  if (sent < offset + value.size()) value.CopyTo(&output[offset], sent - std::min(sent, offset));
  output_.Consume(sent);
  return sent;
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
