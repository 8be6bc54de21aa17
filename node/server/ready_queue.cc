#include "node/server/ready_queue.h"

#include <algorithm>
#include <array>

namespace halocache::server {
namespace {

template <typename T>
using PerConnection = std::array<T, SocketBatch::kCapacity>;

}  // namespace

void ReadyQueue::Add(Connection& connection) {
  queued_.push_back(std::static_pointer_cast<Connection>(connection.shared_from_this()));
  loop_.Soon(*this);
}

void ReadyQueue::OnEvents(std::uint32_t /*events*/) {
  running_.swap(queued_);
  for (Group rest = running_; !rest.empty();) {
    const Group group = rest.first(std::min(rest.size(), SocketBatch::kCapacity));
    rest = rest.subspan(group.size());
    Read(group);
    if (group.size() > 1) Prefetch(group);
    for (const auto& connection : group) connection->Work();
    Send(group);
    for (const auto& connection : group) connection->EndTurn();
  }
  running_.clear();
}

void ReadyQueue::Read(Group group) {
  PerConnection<Connection*> readers;
  PerConnection<Channel*> channels;
  PerConnection<Transfer> transfers;
  std::size_t count = 0;
  for (const auto& connection : group) {
    readers[count] = connection.get();
    channels[count] = connection->BeginTurn();
    count += channels[count] != nullptr ? 1 : 0;
  }
  sockets_.Receive({channels.data(), count}, {transfers.data(), count});
  for (std::size_t i = 0; i < count; ++i) readers[i]->OnReceived(transfers[i]);
}

void ReadyQueue::Prefetch(Group group) {
  PerConnection<std::string_view> keys;
  for (std::size_t i = 0; i < group.size(); ++i) keys[i] = group[i]->PeekLoneKey();
  executor_.Prefetch({keys.data(), group.size()});
}

void ReadyQueue::Send(Group group) {
  PerConnection<Channel*> channels;
  PerConnection<Transfer> transfers;
  std::size_t count = 0;
  for (const auto& connection : group) {
    channels[count] = connection->ChannelToFlush();
    count += channels[count] != nullptr && channels[count]->tls() == nullptr ? 1 : 0;
  }
  sockets_.Offer({channels.data(), count}, {transfers.data(), count});
  for (std::size_t i = 0; i < count; ++i) counters_.Add(Count::kBytesWritten, transfers[i].bytes);
}

}  // namespace halocache::server
