#include "node/server/io/ready_queue.h"

#include <algorithm>
#include <array>

namespace halocache::server {
namespace {

template <typename T>
using PerConnection = std::array<T, net::SocketBatch::kCapacity>;

}  // namespace

void ReadyQueue::Add(Connection& connection) {
  queued_.push_back(std::static_pointer_cast<Connection>(connection.shared_from_this()));
  loop_.Soon(*this);
}

void ReadyQueue::OnEvents(std::uint32_t /*events*/) {
  running_.swap(queued_);
  for (Group rest = running_; !rest.empty();) {
    const Group group = rest.first(std::min(rest.size(), net::SocketBatch::kCapacity));
    rest = rest.subspan(group.size());
    Read(group);
    if (group.size() > 1) Prefetch(group);
    for (const auto& connection : group) connection->Work();
    executor_.AnnounceWrites();
    Send(group);
    const Instant now = loop_.Now();
    for (const auto& connection : group) connection->EndTurn(now);
  }
  running_.clear();
}

void ReadyQueue::Read(Group group) {
  PerConnection<Connection*> readers;
  std::size_t count = 0;
  for (const auto& connection : group) {
    const std::span<char> room = connection->BeginTurn();
    if (room.empty()) continue;
    sockets_.AddReceive(connection->fd(), room);
    readers[count++] = connection.get();
  }
  const std::span<const ssize_t> results = sockets_.Run();
  for (std::size_t i = 0; i < count; ++i) readers[i]->OnRead(results[i]);
}

void ReadyQueue::Prefetch(Group group) {
  PerConnection<std::string_view> keys;
  for (std::size_t i = 0; i < group.size(); ++i) keys[i] = group[i]->PeekLoneKey();
  executor_.Prefetch({keys.data(), group.size()});
}

void ReadyQueue::Send(Group group) {
  PerConnection<Connection*> senders;
  std::size_t count = 0;
  for (const auto& connection : group) {
    const std::string_view bytes = connection->BytesToSend();
    if (bytes.empty()) continue;
    sockets_.AddSend(connection->fd(), bytes);
    senders[count++] = connection.get();
  }
  const std::span<const ssize_t> results = sockets_.Run();
  for (std::size_t i = 0; i < count; ++i) senders[i]->OnSent(results[i]);
}

}  // namespace halocache::server
