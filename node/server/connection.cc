#include "node/server/connection.h"

#include <utility>

#include "client/net/address.h"
#include "node/server/worker.h"
#include "spdlog/spdlog.h"

namespace halocache::server {

Connection::Connection(Worker& worker, net::FileDescriptor socket, std::unique_ptr<TlsSession> tls)
    : worker_(worker) {
  channel_.emplace(std::move(socket), std::move(tls), worker.loop(), *this);
}

void Connection::OnEvents(std::uint32_t events) {
  if (!channel_) return;
  channel_->Note(events);
  if (!std::exchange(queued_, true)) worker_.ready_queue().Add(*this);
}

std::span<char> Connection::BeginTurn() {
  queued_ = false;
  if (!channel_ || progress_ != Progress::kNeedsInput || !channel_->readable() ||
      channel_->tls() != nullptr || channel_->output().size() >= kOutputBytes) {
    return {};
  }
  worker_.buffers().Lend(channel_->input());
  return channel_->RoomToReceive();
}

void Connection::OnRead(ssize_t result) {
  OnReceived(
      channel_->Received(Transfer::Of(result, static_cast<int>(-result), Transfer::kAwaitsRead)));
}

void Connection::OnReceived(Transfer transfer) {
  worker_.counters().Add(Count::kBytesRead, transfer.bytes);
  if (transfer.kind == Transfer::kMoved) progress_ = Progress::kHasWork;
  if (!transfer.is_final()) return;

  progress_ = Progress::kFinished;
  if (channel_->tls() != nullptr && !channel_->tls()->handshake_error().empty()) {
    worker_.counters().Add(Count::kFailedHandshakes);
    spdlog::debug("TLS handshake with {} failed: {}", net::Address::PeerOf(fd()).ToString(),
                  channel_->tls()->handshake_error());
  }
}

std::string_view Connection::PeekLoneKey() {
  return channel_ && progress_ == Progress::kHasWork ? LoneKeyIn(channel_->input()) : "";
}

void Connection::Work() {
  if (!channel_) return;
  worker_.buffers().Lend(channel_->output());
  for (int steps = worker_.shared().settings.batches_per_turn; steps > 0; --steps) {
    if (!Step()) return;
  }
  worker_.counters().Add(Count::kYields);
  worker_.loop().NextRound(*this);
}

// Returns whether there may be another step to take.
bool Connection::Step() {
  stalled_ = channel_->output().size() >= kOutputBytes && !Flush();
  if (stalled_) return false;
  if (progress_ == Progress::kNeedsInput && channel_->readable()) {
    worker_.buffers().Lend(channel_->input());
    OnReceived(channel_->Receive());
  }
  if (progress_ == Progress::kHasWork || progress_ == Progress::kWaits) {
    progress_ = Serve(channel_->input(), channel_->output(), worker_.shared().Tick());
  }
  return progress_ == Progress::kHasWork ||
         (progress_ == Progress::kNeedsInput && channel_->readable());
}

std::string_view Connection::BytesToSend() {
  return channel_ && channel_->tls() == nullptr ? channel_->output().view() : "";
}

void Connection::OnSent(ssize_t result) {
  if (result <= 0) return;  // EndTurn tries again, and deals with the error.
  channel_->output().Consume(result);
  worker_.counters().Add(Count::kBytesWritten, result);
}

void Connection::EndTurn() {
  if (!channel_) return;
  const bool flushed = Flush();
  if (flushed && progress_ == Progress::kFinished) Close();
  if (!channel_) return;
  // Sending was blocked in Work, and no longer is: no event will come for what is left to do.
  if (flushed && std::exchange(stalled_, false)) worker_.loop().NextRound(*this);
  worker_.buffers().Reclaim(channel_->output());
  if (progress_ == Progress::kNeedsInput) worker_.buffers().Reclaim(channel_->input());
  OnPause(progress_, !channel_->output().empty());
}

// Returns whether all has gone. If not, an event will come, unless the connection has been closed.
bool Connection::Flush() {
  const Transfer transfer = channel_->Send();
  worker_.counters().Add(Count::kBytesWritten, transfer.bytes);
  if (transfer.is_final()) Close();
  return transfer.kind == Transfer::kMoved;
}

void Connection::Close() {
  if (!channel_) return;
  OnClose();
  channel_.reset();
  worker_.loop().Soon(*this);  // Keeps it alive to the end of the round.
  worker_.Forget(*this);
}

}  // namespace halocache::server
