#include "node/server/forward/peer_connection.h"

#include <sys/epoll.h>

#include "absl/strings/str_cat.h"
#include "node/protocol/peer.h"
#include "spdlog/spdlog.h"

namespace halocache::server {

namespace peer = protocol::peer;

PeerConnection::PeerConnection(ConnectionSet& set, std::unique_ptr<Socket> socket,
                               const ClusterSettings& cluster, FrameRunner& runner)
    : Connection(set, Caller::kPeer, std::move(socket)),
      cluster_(cluster),
      runner_(runner),
      address_(net::Address::PeerOf(fd())),
      handshake_(cluster.credentials.secret, security::Handshake::Side::kCallee, peer::kPurpose) {}

void PeerConnection::OnEvents(std::uint32_t events) {
  // The sender has given up, and told its clients so. Their later writes must not be overtaken.
  if ((events & (EPOLLERR | EPOLLHUP)) != 0) return Close();
  Connection::OnEvents(events);
}

Progress PeerConnection::Serve(net::Buffer& input, Replies& replies, Instant now) {
  net::Buffer& output = replies.bytes();
  if (!handshake_.done()) {
    const absl::StatusOr<std::size_t> used = handshake_.Read(input.view());
    if (!used.ok()) return Refuse(absl::StrCat(used.status().message()));
    input.Consume(*used);
    output.Append(handshake_.TakeOutput());
    if (!handshake_.done()) return Progress::kNeedsInput;
  }
  while (output.size() < kAmpleRation.output_bytes && replies.loan() == nullptr) {
    const peer::Frame frame = peer::PeekFrame(input.view());
    if (frame.size > (greeted_ ? peer::Frame::kMaxBytes : peer::Frame::kMaxGreetingBytes)) {
      return Refuse("it does not speak the peer protocol");
    }
    if (frame.size > input.size()) return AwaitRequest(frame.BytesToExpect(input.size()));
    if (!greeted_) {
      peer::WriteGreeting(cluster_.name, output);  // In any case, so that both sides can say why.
      if (const auto objection = peer::CheckGreeting(frame.body, cluster_.name)) {
        return Refuse(*objection);
      }
      greeted_ = true;
    } else {
      const FrameRunner::Outcome outcome = runner_.Run(frame.body, now, replies);
      if (outcome == FrameRunner::Outcome::kMalformed) return Refuse("it sent a malformed command");
      if (outcome == FrameRunner::Outcome::kAwaitsFollowers) return Progress::kAwaitsFollowers;
    }
    input.Consume(frame.size);
  }
  return Progress::kHasWork;
}

void PeerConnection::OnClose() {
  if (const std::string error = socket().handshake_error(); !error.empty()) {
    Refuse("the TLS handshake failed: " + error);
  }
}

Progress PeerConnection::Refuse(std::string_view reason) {
  if (MayComplain()) {
    spdlog::warn("refused {} on the peer port: {}", address_.ToString(), reason);
  }
  return Progress::kFinished;
}

}  // namespace halocache::server
