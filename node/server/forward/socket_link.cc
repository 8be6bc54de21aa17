#include "node/server/forward/socket_link.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/debug/dcheck.h"
#include "spdlog/spdlog.h"

namespace halocache::server {
namespace {

using std::chrono::milliseconds;
namespace peer = protocol::peer;

constexpr milliseconds kRestAfterRefusal{2};  // Maps differ for about as long as a message takes.
constexpr milliseconds kRestAfterFailure{20};
constexpr std::size_t kSlowestBytesPerMillisecond = 10'000;
constexpr int kReadsPerTurn = 16;

}  // namespace

bool SocketLink::Ready(Instant now) {
  if (now < rests_until_) return false;
  if (!channel_) Connect(now);
  return greeted_;
}

void SocketLink::ExcuseRefusals(Instant now) {
  if (!greeted_) return;
  last_trouble_ = {};
  troubled_since_ = now;
}

void SocketLink::Connect(Instant now) {
  NoteTrouble(now, {});
  absl::StatusOr<std::unique_ptr<Socket>> socket = dial_(address_);
  if (!socket.ok()) return Fail(absl::StrCat(socket.status().message()));
  channel_.emplace(*std::move(socket));
  if (!channel_->socket().Watch(*this)) return Fail("the socket cannot be watched");
  handshake_.emplace(cluster_.credentials.secret, security::Handshake::Side::kCaller,
                     peer::kPurpose);
  Introduce();
  silent_since_ = now;
  WatchForSilence();
  loop_.Soon(*this);
}

bool SocketLink::Add(const protocol::Command& command) {
  DCHECK(greeted_);
  const bool starts = !frame_;
  if (starts) {
    buffers_.Lend(channel_->output());
    frame_.emplace(channel_->output());
  }
  peer::WriteCommand(command, channel_->output());
  return starts;
}

void SocketLink::Finish(std::weak_ptr<Requester> requester, Instant now) {
  DCHECK(frame_);
  if (requests_.empty()) silent_since_ = now;
  requests_.push_back({std::move(requester), frame_->size()});
  frame_->Finish();
  frame_.reset();
  account_.Hold(channel_->bytes_held());
  WatchForSilence();
  loop_.Soon(*this);
}

void SocketLink::OnEvents(std::uint32_t events) {
  DCHECK(!frame_);
  if (!channel_) return;
  channel_->Note(events);
  const std::optional<std::string_view> failure = Exchange();
  if (!failure) return;
  const std::string cause = channel_->socket().handshake_error();
  Fail(cause.empty() ? std::string(*failure) : "the TLS handshake failed: " + cause);
}

// Reads even while sending is blocked, since the peer stops reading when its own sending is.
std::optional<std::string_view> SocketLink::Exchange() {
  constexpr std::string_view kLost = "the connection was refused or lost";
  if (channel_->Send().kind == Transfer::kFailed) return kLost;
  net::Buffer& input = channel_->input();
  for (int reads = 0; reads < kReadsPerTurn && channel_->readable(); ++reads) {
    buffers_.Lend(input);
    const Transfer transfer = channel_->Receive(kAmpleRation.read_bytes);
    if (transfer.is_final()) return kLost;
    if (transfer.bytes > 0) silent_since_ = loop_.Now();
    if (handshake_) {
      if (const auto failure = Introduce()) return failure;
    }
    while (!handshake_) {
      const peer::Frame frame = peer::PeekFrame(input.view());
      if (frame.size > (greeted_ ? peer::Frame::kMaxBytes : peer::Frame::kMaxGreetingBytes)) {
        return "it does not speak the peer protocol";
      }
      if (frame.size > input.size()) {
        if (frame.size > kAmpleRation.read_bytes)
          channel_->Expect(frame.BytesToExpect(input.size()));
        break;
      }
      if (const auto failure = Deliver(frame, silent_since_)) return failure;
      input.Consume(frame.size);
    }
  }
  // A read may have taken a handshake a step further, and no event would then come.
  if (!greeted_ && channel_->Send().kind == Transfer::kFailed) return kLost;
  if (channel_->readable()) loop_.NextRound(*this);

  if (channel_->expected() == 0) buffers_.Reclaim(input);
  if (channel_->output().empty()) buffers_.Reclaim(channel_->output());
  account_.Hold(channel_->bytes_held());
  return std::nullopt;
}

std::optional<std::string_view> SocketLink::Introduce() {
  const absl::StatusOr<std::size_t> used = handshake_->Read(channel_->input().view());
  if (!used.ok()) return "it does not have the secret";
  channel_->input().Consume(*used);
  channel_->output().Append(handshake_->TakeOutput());
  if (handshake_->done()) {
    handshake_.reset();
    peer::WriteGreeting(cluster_.name, channel_->output());
  }
  return std::nullopt;
}

std::optional<std::string_view> SocketLink::Deliver(const peer::Frame& frame, Instant now) {
  if (!greeted_) {
    const std::optional<std::string_view> objection =
        peer::CheckGreeting(frame.body, cluster_.name);
    greeted_ = !objection;
    if (greeted_) reported_ = false;
    return objection;
  }
  if (requests_.empty()) return "it sent results unasked";
  const std::shared_ptr<Requester> requester = requests_.front().requester.lock();
  if (requester && !requester->OnResults(*this, frame)) return "it sent malformed results";
  requests_.pop_front();

  if (!frame.body.empty()) last_trouble_ = {};
  if (frame.ending == peer::Ending::kRefused) NoteTrouble(now, kRestAfterRefusal);
  return std::nullopt;
}

void SocketLink::NoteTrouble(Instant now, std::chrono::nanoseconds rest) {
  // A quiet spell proves nothing either way, so after one the peer gets the benefit of the doubt.
  if (now - last_trouble_ > 2 * cluster_.failure_timeout) troubled_since_ = now;
  last_trouble_ = now;
  rests_until_ = now + rest;
}

void SocketLink::WatchForSilence() {
  if (std::exchange(watches_, true)) return;
  // The timer keeps a link that the router has let go of, until its answers are in.
  loop_.After(cluster_.failure_timeout / 8, [this, self = shared_from_this()] {
    watches_ = false;
    if (!channel_ || (greeted_ && requests_.empty())) return;
    const std::size_t bytes = requests_.empty() ? 0 : requests_.front().bytes;
    const milliseconds allowance(bytes / kSlowestBytesPerMillisecond);
    if (loop_.Now() - silent_since_ < cluster_.failure_timeout + allowance) {
      return WatchForSilence();
    }
    NoteTrouble(silent_since_, {});
    Fail("it does not answer");
  });
}

void SocketLink::Fail(std::string_view reason) {
  if (!std::exchange(reported_, true)) {
    spdlog::log(requests_.empty() && greeted_ ? spdlog::level::debug : spdlog::level::warn,
                "cannot forward to {}: {}", address_.ToString(), reason);
  }
  if (channel_) channel_->socket().Abort();  // The peer then runs no more of what was sent.
  channel_.reset();
  account_.Hold(0);
  greeted_ = false;
  NoteTrouble(loop_.Now(), kRestAfterFailure);
  for (const Request& request : std::exchange(requests_, {})) {
    if (const auto requester = request.requester.lock()) requester->OnLoss(*this);
  }
}

}  // namespace halocache::server
