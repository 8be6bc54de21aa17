#include "node/server/io/client_connection.h"

#include <utility>

#include "node/protocol/reply.h"
#include "node/server/admin/key_dump.h"
#include "node/server/worker.h"
#include "spdlog/spdlog.h"

namespace halocache::server {
namespace {

using protocol::Op;

constexpr std::chrono::milliseconds kRetryDelay{1};
constexpr std::chrono::seconds kMaxWaitForLine{30};
constexpr std::size_t kShortInputBytes = 320;  // Likely to be one command, and seldom many.

// Values and logins are never logged.
void Trace(int fd, const protocol::Batch& batch) {
  constexpr const char* kVerbs[] = {"get", "store", "delete", "incr", "decr"};
  for (std::size_t i = 0; i < batch.size(); ++i) {
    if (!protocol::IsKeyed(batch[i].op)) continue;
    spdlog::trace("<{} {} {}", fd, kVerbs[static_cast<int>(batch[i].op)], Printable(batch[i].key));
  }
}

}  // namespace

ClientConnection::ClientConnection(Worker& worker, net::FileDescriptor socket,
                                   std::unique_ptr<TlsSession> tls,
                                   ConnectionRegistry::SeatHandle seat)
    : Connection(worker, Caller::kClient, std::move(socket), std::move(tls)),
      seat_(std::move(seat)),
      parser_({.dialect = worker.shared().settings.dialect,
               .max_item_bytes = worker.shared().settings.max_item_bytes,
               .needs_login = worker.shared().passwords.has_value()}) {
  spdlog::debug("<{} connected", fd());
}

Progress ClientConnection::Serve(net::Buffer& input, net::Buffer& output, Instant now) {
  seat_->last_active.store(now, std::memory_order_relaxed);
  if (!pipeline_ && !StartBatch(input)) return AwaitRequest(parser_.awaited_bytes());

  timer_.OnRun(now);
  switch (pipeline_->Run(as_requester_, now, account(), output)) {
    case Pipeline::State::kOutputFull:
      return Progress::kHasWork;
    case Pipeline::State::kAwaitsPeers:
      timer_.OnForwarded();
      return Progress::kWaits;
    case Pipeline::State::kAwaitsFollowers:
      return Progress::kAwaitsFollowers;
    case Pipeline::State::kAwaitsMemory:
      return AwaitMemory(pipeline_->wanted_bytes());
    case Pipeline::State::kAwaitsServer:
      RetryAfter(kRetryDelay);
      return Progress::kWaits;
    case Pipeline::State::kDone:
      break;
  }
  const protocol::Command& last = pipeline_->batch()[pipeline_->batch().size() - 1];
  if (protocol::IsBarrier(last.op)) {
    const Progress progress = RunBarrier(last, output);
    if (progress != Progress::kNeedsInput) return progress;
  }
  timer_.OnAnswered(pipeline_->keys());
  recompute_timer_.OnBatchEnd(pipeline_->keys());
  worker().Return(std::move(pipeline_));
  if (batch_input_.capacity() > 0) batch_input_ = {};
  return input.empty() ? Progress::kNeedsInput : Progress::kHasWork;
}

std::string_view ClientConnection::LoneKeyIn(net::Buffer& input) {
  if (pipeline_ || input.size() > kShortInputBytes || !StartBatch(input)) return {};
  const protocol::Batch& batch = pipeline_->batch();
  return batch.size() == 1 && protocol::IsKeyed(batch[0].op) ? batch[0].key : "";
}

// A client may well not read until it has written all of its line. So if answering that early has
// filled the output, the rest must be taken after all, as soon as there is memory for it.
bool ClientConnection::ReadsAhead(net::Buffer& input) {
  const std::size_t unseen = std::min(input.size(), kAmpleRation.read_bytes);
  if (!parser_.in_streamed_line() || input.size() > protocol::Parser::kMaxKeyListBytes ||
      input.view().find('\n', input.size() - unseen) != std::string_view::npos) {
    return false;
  }
  if (!account().ration().ample) {
    if (net::Now() - seat_->last_active.load() < kMaxWaitForLine) {
      RetryAfter(BufferBudget::kReviewInterval);
    } else {
      Expel();
    }
    return false;
  }
  if (pipeline_ && batch_input_.capacity() == 0) {
    batch_input_.swap(input);
    input.Append(batch_input_.view());
  }
  return true;
}

bool ClientConnection::StartBatch(net::Buffer& input) {
  const Ration& ration = account().ration();
  pipeline_ = worker().BorrowPipeline(input.size() > kShortInputBytes ? ration.commands
                                                                      : kScantRation.commands);
  parser_.set_streams_keys(!ration.ample);
  input.Consume(parser_.Parse(input.view(), pipeline_->batch()));
  if (pipeline_->batch().size() == 0) {
    worker().Return(std::move(pipeline_));
    return false;
  }
  if (worker().shared().verbosity.load(std::memory_order_relaxed) >= 2) {
    Trace(fd(), pipeline_->batch());
  }
  if (as_requester_.expired()) as_requester_ = std::shared_ptr<Requester>(shared_from_this(), this);
  pipeline_->Start(recompute_timer_);
  return true;
}

// Returns kNeedsInput once the command is over.
Progress ClientConnection::RunBarrier(const protocol::Command& command, net::Buffer& output) {
  if (command.op == Op::kClose) {
    protocol::WriteKnownReply(command, output);
    return Progress::kFinished;
  }
  if (command.op == Op::kLogin) {
    LogIn(command, output);
    return Progress::kNeedsInput;
  }
  if (!continuation_) continuation_ = RunControl(command, worker(), *this, output);
  const Progress progress = continuation_ ? continuation_(output) : Progress::kNeedsInput;
  if (progress == Progress::kNeedsInput) continuation_ = nullptr;
  return progress;
}

void ClientConnection::LogIn(const protocol::Command& command, net::Buffer& output) {
  const bool admitted = worker().shared().passwords->Admit(command.key, command.value);
  parser_.set_logged_in(admitted);
  worker().counters().Add(Count::kLogins);
  if (admitted) return protocol::WriteOutcome(command, protocol::Status::kOk, "STORED", output);
  worker().counters().Add(Count::kFailedLogins);
  spdlog::debug("<{} failed to log in, from {}", fd(), net::Address::PeerOf(fd()).ToString());
  protocol::WriteOutcome(command, protocol::Status::kDenied, "CLIENT_ERROR authentication failure",
                         output);
}

void ClientConnection::RetryAfter(std::chrono::milliseconds delay) {
  if (std::exchange(retries_, true)) return;
  worker().loop().After(delay, [this, alive = weak_from_this()] {
    if (alive.expired()) return;
    retries_ = false;
    worker().loop().Soon(*this);
  });
}

bool ClientConnection::OnResults(const PeerLink& link, const protocol::peer::Frame& frame) {
  if (!pipeline_->Accept(link, frame, account())) return false;
  Recount();
  if (!pipeline_->awaits_peers()) worker().loop().Soon(*this);
  return true;
}

void ClientConnection::OnLoss(const PeerLink& link) {
  pipeline_->Abandon(link);
  worker().loop().Soon(*this);
}

bool ClientConnection::IdleSince(Instant time) const {
  return awaits_input() && seat_->last_active.load() <= time;
}

void ClientConnection::OnPause(Progress progress, bool sending, Instant now) {
  if (!sending) timer_.OnSent(now, worker().counters());
  const char* state = sending                             ? "conn_mwrite"
                      : progress == Progress::kNeedsInput ? "conn_waiting"
                      : progress == Progress::kWaits      ? "conn_io_queue"
                                                          : "conn_new_cmd";
  seat_->state.store(state, std::memory_order_relaxed);
}

void ClientConnection::OnClose() {
  spdlog::debug("<{} closed", fd());
  seat_.reset();
}

}  // namespace halocache::server
