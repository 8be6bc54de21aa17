#include "tests/simulation/clients/client.h"

#include <array>
#include <utility>

#include "tests/simulation/world/stream.h"
#include "tests/simulation/world/world.h"

namespace halocache::sim {

Client::Client(Machine& machine) : machine_(machine) {
  const auto accept = [&machine](Stream& stream) {
    if (machine.running()) machine.plane->AcceptClient(stream);
    return machine.running();
  };
  socket_ = std::make_shared<Stream>(machine, machine, accept)->Open(Stream::kCaller, nullptr);
  socket_->Watch(*this);
}

void Client::Ask(const std::string& requests, Time patience, Done done) {
  done_ = std::move(done);
  socket_->Write(requests + "mn\r\n");
  machine_.world().After(patience, [this, alive = weak_from_this(), batch = ++batches_] {
    if (!alive.expired() && batch == batches_ && done_) GiveUp();
  });
}

void Client::OnEvents(std::uint32_t /*events*/) {
  constexpr std::string_view kLast = "MN\r\n";
  const auto self = shared_from_this();  // The callback may drop it.
  std::array<char, 4096> room;
  while (!socket_->drained()) {
    const net::Transfer transfer = socket_->Read(room);
    if (transfer.is_final()) return GiveUp();
    replies_.append(room.data(), transfer.bytes);
  }
  if (!replies_.ends_with(kLast)) return;
  replies_.resize(replies_.size() - kLast.size());
  const std::string replies = std::exchange(replies_, {});
  std::exchange(done_, nullptr)(replies);
}

void Client::GiveUp() {
  const auto self = shared_from_this();
  socket_.reset();
  if (done_) std::exchange(done_, nullptr)(std::nullopt);
}

}  // namespace halocache::sim
