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
  worker_.buffers().Lend(channel_->output());

  int steps_left = worker_.shared().settings.batches_per_turn;
  while (Step()) {
    if (steps_left-- > 0) continue;
    worker_.counters().Add(Count::kYields);
    if (Flush()) worker_.loop().NextRound(*this);
    break;
  }
  if (!channel_) return;

  worker_.buffers().Reclaim(channel_->output());
  if (progress_ == Progress::kNeedsInput) worker_.buffers().Reclaim(channel_->input());
  OnPause(progress_, !channel_->output().empty());
}

// Returns whether there is another step to take.
bool Connection::Step() {
  const bool starved = progress_ == Progress::kNeedsInput && !channel_->readable();
  const bool finished = progress_ == Progress::kFinished;
  if (starved || finished || channel_->output().size() >= kOutputBytes) {
    if (!Flush() || starved) return false;
    if (finished) {
      Close();
      return false;
    }
  }
  if (progress_ == Progress::kNeedsInput) Receive();
  if (progress_ == Progress::kHasWork || progress_ == Progress::kWaits) {
    progress_ = Serve(channel_->input(), channel_->output(), worker_.shared().Tick());
  }
  return progress_ != Progress::kWaits;
}

// Returns whether all has gone. If not, an event will come, unless the connection has been closed.
bool Connection::Flush() {
  const Transfer transfer = channel_->Send();
  worker_.counters().Add(Count::kBytesWritten, transfer.bytes);
  if (transfer.kind == Transfer::kFailed || transfer.kind == Transfer::kEnded) Close();
  return transfer.kind == Transfer::kMoved;
}

void Connection::Receive() {
  worker_.buffers().Lend(channel_->input());
  const Transfer transfer = channel_->Receive();
  worker_.counters().Add(Count::kBytesRead, transfer.bytes);
  if (transfer.kind == Transfer::kMoved) progress_ = Progress::kHasWork;
  if (transfer.kind != Transfer::kEnded && transfer.kind != Transfer::kFailed) return;

  progress_ = Progress::kFinished;
  if (channel_->tls() != nullptr && !channel_->tls()->handshake_error().empty()) {
    worker_.counters().Add(Count::kFailedHandshakes);
    spdlog::debug("TLS handshake with {} failed: {}", net::Address::PeerOf(fd()).ToString(),
                  channel_->tls()->handshake_error());
  }
}

void Connection::Close() {
  if (!channel_) return;
  OnClose();
  channel_.reset();
  worker_.loop().Soon(*this);  // Keeps it alive to the end of the round.
  worker_.Forget(*this);
}

}  // namespace halocache::server
