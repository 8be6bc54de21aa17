#include "node/server/io/client_connection.h"

#include <utility>

#include "node/protocol/reply.h"
#include "node/server/admin/key_dump.h"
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

ClientConnection::ClientConnection(ConnectionSet& set, std::unique_ptr<Socket> socket,
                                   ConnectionRegistry::SeatHandle seat,
                                   const protocol::ParserOptions& options, PipelinePool& pipelines,
                                   Control& control)
    : Connection(set, Caller::kClient, std::move(socket)),
      pipelines_(pipelines),
      control_(control),
      seat_(std::move(seat)),
      parser_(options) {
  spdlog::debug("<{} connected", fd());
}

Progress ClientConnection::Serve(net::Buffer& input, Replies& replies, Instant now) {
  seat_->last_active.store(now, std::memory_order_relaxed);
  if (!pipeline_ && !StartBatch(input)) return AwaitRequest(parser_.awaited_bytes());

  timer_.OnRun(now);
  switch (pipeline_->Run(as_requester_, now, account(), replies)) {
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
    const Progress progress = RunBarrier(last, replies.bytes());
    if (progress != Progress::kNeedsInput) return progress;
  }
  timer_.OnAnswered(pipeline_->keys());
  recompute_timer_.OnBatchEnd(pipeline_->keys());
  pipelines_.Return(std::move(pipeline_));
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
    if (loop().Now() - seat_->last_active.load() < kMaxWaitForLine) {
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
  pipeline_ =
      pipelines_.Borrow(input.size() > kShortInputBytes ? ration.commands : kScantRation.commands);
  parser_.set_streams_keys(!ration.ample);
  input.Consume(parser_.Parse(input.view(), pipeline_->batch()));
  if (pipeline_->batch().size() == 0) {
    pipelines_.Return(std::move(pipeline_));
    return false;
  }
  if (control_.traces_commands()) {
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
    parser_.set_logged_in(control_.LogIn(command, fd(), output));
    return Progress::kNeedsInput;
  }
  if (!continuation_) continuation_ = control_.Run(command, *this, output);
  const Progress progress = continuation_ ? continuation_(output) : Progress::kNeedsInput;
  if (progress == Progress::kNeedsInput) continuation_ = nullptr;
  return progress;
}

void ClientConnection::RetryAfter(std::chrono::milliseconds delay) {
  if (std::exchange(retries_, true)) return;
  loop().After(delay, [this, alive = weak_from_this()] {
    if (alive.expired()) return;
    retries_ = false;
    loop().Soon(*this);
  });
}

bool ClientConnection::OnResults(const PeerLink& link, const protocol::peer::Frame& frame) {
  if (!pipeline_->Accept(link, frame, account())) return false;
  Recount();
  if (!pipeline_->awaits_peers()) loop().Soon(*this);
  return true;
}

void ClientConnection::OnLoss(const PeerLink& link) {
  pipeline_->Abandon(link);
  loop().Soon(*this);
}

bool ClientConnection::IdleSince(Instant time) const {
  return awaits_input() && seat_->last_active.load() <= time;
}

void ClientConnection::OnPause(Progress progress, bool sending, Instant now) {
  if (!sending) timer_.OnSent(now, counters());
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
