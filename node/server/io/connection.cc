#include "node/server/io/connection.h"

#include <algorithm>
#include <utility>

#include "node/server/io/connection_set.h"
#include "proto/net/address.h"
#include "spdlog/spdlog.h"

namespace halocache::server {

Connection::Connection(ConnectionSet& set, Caller caller, std::unique_ptr<Socket> socket)
    : set_(set),
      serial_(++set.serials_),
      channel_(std::in_place, std::move(socket)),
      account_(set.parts_.budget,
               caller == Caller::kClient ? static_cast<Holder*>(this) : nullptr) {}

EventLoop& Connection::loop() const { return set_.parts_.loop; }
Counters& Connection::counters() const { return set_.parts_.counters; }

bool Connection::MayComplain() {
  const Instant now = loop().Now();
  if (now < set_.next_complaint_) return false;
  set_.next_complaint_ = now + std::chrono::seconds(5);
  return true;
}

void Connection::OnEvents(std::uint32_t events) {
  if (!channel_) return;
  channel_->Note(events);
  if (!awaits_followers_ && !std::exchange(queued_, true)) set_.parts_.ready_queue.Add(*this);
}

std::span<char> Connection::BeginTurn() {
  queued_ = false;
  if (!channel_ || progress_ != Progress::kNeedsInput || !channel_->readable() ||
      !socket().direct() || channel_->output().size() >= kScantRation.output_bytes) {
    return {};
  }
  const std::span<char> room = channel_->RoomToReceive(ReadyInput());
  Recount();
  return room;
}

// Returns how much may be read.
std::size_t Connection::ReadyInput() {
  const Ration& ration = account_.ration();
  if (ration.ample) set_.parts_.buffers.Lend(channel_->input());
  return ration.read_bytes;
}

void Connection::OnRead(ssize_t result) {
  OnReceived(
      channel_->Received(Transfer::Of(result, static_cast<int>(-result), Transfer::kAwaitsRead)));
}

void Connection::OnReceived(Transfer transfer) {
  counters().Add(Count::kBytesRead, transfer.bytes);
  account_.NoteTransfer(transfer.bytes);
  if (transfer.kind == Transfer::kMoved) progress_ = Progress::kHasWork;
  if (!transfer.is_final()) return;

  progress_ = Progress::kFinished;
  if (const std::string error = socket().handshake_error(); !error.empty()) {
    counters().Add(Count::kFailedHandshakes);
    spdlog::debug("TLS handshake with {} failed: {}", net::Address::PeerOf(fd()).ToString(), error);
  }
}

std::string_view Connection::PeekLoneKey() {
  return channel_ && progress_ == Progress::kHasWork ? LoneKeyIn(channel_->input()) : "";
}

void Connection::Work() {
  if (!channel_) return;
  set_.parts_.buffers.Lend(channel_->output());
  channel_->output().PlanFor(account_.ration().output_bytes + BufferPool::kBufferBytes);
  int steps = set_.parts_.settings.batches_per_turn;
  while (steps > 0 && Step()) --steps;
  // Buffers go to the next connection at once, unless the output is small enough to gain by waiting
  // for theirs.
  if (channel_ && !stalled_ && channel_->output().size() >= BufferPool::kBufferBytes) Flush();
  if (!channel_) return;
  if (channel_->output().empty() || channel_->output().capacity() > BufferPool::kBufferBytes) {
    set_.parts_.buffers.Reclaim(channel_->output());
  }
  ReclaimInput();
  Recount();
  if (steps > 0) return;
  counters().Add(Count::kYields);
  loop().NextRound(*this);
}

void Connection::ReclaimInput() {
  if (progress_ == Progress::kNeedsInput && channel_->expected() == 0) {
    set_.parts_.buffers.Reclaim(channel_->input());
  }
}

// Returns whether there may be another step to take.
bool Connection::Step() {
  // Replies that have been held go first, or later writes could hold them for ever.
  if (std::exchange(resumed_, false) &&
      (progress_ != Progress::kNeedsInput || channel_->readable())) {
    Flush();
    if (!channel_ || awaits_followers_) return false;
  }
  stalled_ = channel_->output().size() >= account_.ration().output_bytes && !Flush();
  if (stalled_) return ReadAhead();
  if (progress_ == Progress::kNeedsInput && channel_->readable()) {
    OnReceived(channel_->Receive(ReadyInput()));
  }
  if (progress_ == Progress::kHasWork || progress_ == Progress::kWaits) {
    ServeAndHold();
    Recount();
    if (progress_ != Progress::kWaits) account_.Settle();
  }
  if (progress_ == Progress::kAwaitsFollowers) {
    progress_ = Progress::kHasWork;
    AwaitFollowers(set_.parts_.ack_waiters.log_end());
    return false;
  }
  return progress_ == Progress::kHasWork ||
         (progress_ == Progress::kNeedsInput && channel_->readable());
}

bool Connection::ReadAhead() {
  if (!channel_ || !channel_->readable() || progress_ == Progress::kFinished ||
      !ReadsAhead(channel_->input())) {
    return false;
  }
  OnReceived(channel_->Receive(ReadyInput()));
  Recount();
  return true;
}

void Connection::ServeAndHold() {
  const Instant now = loop().Now();
  set_.parts_.clock.AdvanceTo(now);
  Replies replies(channel_->output());
  progress_ = Serve(channel_->input(), replies, now);
  unconfirmed_ = std::max(unconfirmed_, replies.held_until());
  if (replies.loan() == nullptr) return;
  if (socket().direct() && !has_unconfirmed_write()) {
    CountSent(channel_->SendAround(replies.gap_offset(), *replies.loan()));
  } else {
    replies.FillGap();
  }
}

Progress Connection::AwaitRequest(std::size_t bytes) {
  if (bytes <= std::max(channel_->expected(), kScantRation.read_bytes))
    return Progress::kNeedsInput;
  if (bytes > account_.largest_value()) {
    set_.parts_.buffers.Reclaim(channel_->input());
    return AwaitMemory(bytes);
  }
  channel_->Expect(bytes);
  return Progress::kNeedsInput;
}

Progress Connection::AwaitMemory(std::size_t bytes) {
  if (!account_.waits()) counters().Add(Count::kBufferWaits);
  account_.Ask(bytes);
  return Progress::kWaits;
}

void Connection::Wake() { loop().Soon(*this); }

bool Connection::AwaitsClient() const {
  return !awaits_followers_ && (progress_ == Progress::kNeedsInput || !channel_->output().empty());
}

void Connection::Expel() {
  counters().Add(Count::kStalledKicks);
  if (MayComplain()) {
    spdlog::warn(
        "closed the connection of {}, which had stalled with {} KiB while memory was "
        "short. If such clients are to be expected, raise --buffer-memory",
        net::Address::PeerOf(fd()).ToString(), account_.held() >> 10);
  }
  Close();
}

bool Connection::has_unconfirmed_write() const {
  return !set_.parts_.ack_waiters.IsConfirmed(unconfirmed_);
}

bool Connection::MaySend() {
  if (unconfirmed_ == 0 || channel_->output().empty()) return true;
  if (has_unconfirmed_write()) {
    AwaitFollowers(unconfirmed_);
    return false;
  }
  unconfirmed_ = 0;
  return true;
}

void Connection::AwaitFollowers(replication::LogPosition position) {
  if (std::exchange(awaits_followers_, true)) return;
  set_.parts_.ack_waiters.Add(std::static_pointer_cast<Connection>(shared_from_this()), position);
}

void Connection::Resume(replication::LogPosition confirmed) {
  awaits_followers_ = false;
  resumed_ = true;
  if (unconfirmed_ <= confirmed) unconfirmed_ = 0;
  loop().Soon(*this);
}

std::string_view Connection::BytesToSend() {
  return channel_ && socket().direct() && MaySend() ? channel_->output().view() : "";
}

void Connection::OnSent(ssize_t result) {
  if (result <= 0) return;  // EndTurn tries again, and deals with the error.
  channel_->output().Consume(result);
  CountSent(result);
}

void Connection::CountSent(std::size_t bytes) {
  counters().Add(Count::kBytesWritten, bytes);
  account_.NoteTransfer(bytes);
}

void Connection::EndTurn(Instant now) {
  if (!channel_) return;
  const bool flushed = Flush();
  if (flushed && progress_ == Progress::kFinished) Close();
  if (!channel_) return;
  // Sending was blocked in Work, and no longer is: no event will come for what is left to do.
  if (flushed && std::exchange(stalled_, false)) loop().NextRound(*this);
  set_.parts_.buffers.Reclaim(channel_->output());
  Recount();
  OnPause(progress_, !channel_->output().empty(), now);
}

// Returns whether all has gone. If not, an event will come, unless the connection has been closed.
bool Connection::Flush() {
  if (!MaySend()) return false;
  DCHECK(channel_->output().empty() || unconfirmed_ == 0);
  const Transfer transfer = channel_->Send();
  CountSent(transfer.bytes);
  if (transfer.is_final()) Close();
  return transfer.kind == Transfer::kMoved;
}

void Connection::Close() {
  if (!channel_) return;
  OnClose();
  channel_.reset();
  account_.Close();
  loop().Soon(*this);  // Keeps it alive to the end of the round.
  set_.open_.erase(serial_);
}

}  // namespace halocache::server
