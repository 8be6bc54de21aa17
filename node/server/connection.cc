#include "node/server/connection.h"

#include <algorithm>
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
  if (!awaits_followers_ && !std::exchange(queued_, true)) worker_.ready_queue().Add(*this);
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
  // Replies that have been held go first, or later writes could hold them for ever.
  if (std::exchange(resumed_, false) &&
      (progress_ != Progress::kNeedsInput || channel_->readable())) {
    Flush();
    if (!channel_ || awaits_followers_) return false;
  }
  stalled_ = channel_->output().size() >= kOutputBytes && !Flush();
  if (stalled_) return false;
  if (progress_ == Progress::kNeedsInput && channel_->readable()) {
    worker_.buffers().Lend(channel_->input());
    OnReceived(channel_->Receive());
  }
  if (progress_ == Progress::kHasWork || progress_ == Progress::kWaits) {
    progress_ = Serve(channel_->input(), channel_->output(), worker_.shared().Tick());
    debt_ = std::max(debt_, worker_.journal().TakeDebt());
  }
  if (progress_ == Progress::kAwaitsFollowers) {
    progress_ = Progress::kHasWork;
    AwaitFollowers(worker_.shared().log->end());
    return false;
  }
  return progress_ == Progress::kHasWork ||
         (progress_ == Progress::kNeedsInput && channel_->readable());
}

bool Connection::in_debt() const { return debt_ != 0 && worker_.shared().log->confirmed() < debt_; }

bool Connection::MaySend() {
  if (debt_ == 0 || channel_->output().empty()) return true;
  if (in_debt()) {
    AwaitFollowers(debt_);
    return false;
  }
  debt_ = 0;
  return true;
}

void Connection::AwaitFollowers(replication::LogPosition position) {
  if (std::exchange(awaits_followers_, true)) return;
  worker_.waiting_room().Add(std::static_pointer_cast<Connection>(shared_from_this()), position);
}

void Connection::Resume(replication::LogPosition confirmed) {
  awaits_followers_ = false;
  resumed_ = true;
  if (debt_ <= confirmed) debt_ = 0;
  worker_.loop().Soon(*this);
}

std::string_view Connection::BytesToSend() {
  return channel_ && channel_->tls() == nullptr && MaySend() ? channel_->output().view() : "";
}

void Connection::OnSent(ssize_t result) {
  if (result <= 0) return;  // EndTurn tries again, and deals with the error.
  channel_->output().Consume(result);
  worker_.counters().Add(Count::kBytesWritten, result);
}

void Connection::EndTurn(Instant now) {
  if (!channel_) return;
  const bool flushed = Flush();
  if (flushed && progress_ == Progress::kFinished) Close();
  if (!channel_) return;
  // Sending was blocked in Work, and no longer is: no event will come for what is left to do.
  if (flushed && std::exchange(stalled_, false)) worker_.loop().NextRound(*this);
  worker_.buffers().Reclaim(channel_->output());
  if (progress_ == Progress::kNeedsInput) worker_.buffers().Reclaim(channel_->input());
  OnPause(progress_, !channel_->output().empty(), now);
}

// Returns whether all has gone. If not, an event will come, unless the connection has been closed.
bool Connection::Flush() {
  if (!MaySend()) return false;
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
