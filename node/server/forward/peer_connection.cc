#include "node/server/forward/peer_connection.h"

#include <sys/epoll.h>

#include "absl/strings/str_cat.h"
#include "node/server/worker.h"
#include "spdlog/spdlog.h"

namespace halocache::server {

namespace peer = protocol::peer;

PeerConnection::PeerConnection(Worker& worker, net::FileDescriptor socket,
                               std::unique_ptr<TlsSession> tls)
    : Connection(worker, Caller::kPeer, std::move(socket), std::move(tls)),
      address_(net::Address::PeerOf(fd())),
      handshake_(worker.shared().settings.cluster->credentials.secret,
                 security::Handshake::Side::kCallee, peer::kPurpose) {}

void PeerConnection::OnEvents(std::uint32_t events) {
  // The sender has given up, and told its clients so. Their later writes must not be overtaken.
  if ((events & (EPOLLERR | EPOLLHUP)) != 0) return Close();
  Connection::OnEvents(events);
}

Progress PeerConnection::Serve(net::Buffer& input, net::Buffer& output, Instant now) {
  if (!handshake_.done()) {
    const absl::StatusOr<std::size_t> used = handshake_.Read(input.view());
    if (!used.ok()) return Refuse(absl::StrCat(used.status().message()));
    input.Consume(*used);
    output.Append(handshake_.TakeOutput());
    if (!handshake_.done()) return Progress::kNeedsInput;
  }
  const std::string& cluster_name = worker().shared().settings.cluster->name;
  while (output.size() < kAmpleRation.output_bytes && !worker().executor().gap()) {
    const peer::Frame frame = peer::PeekFrame(input.view());
    if (frame.size > (greeted_ ? peer::Frame::kMaxBytes : peer::Frame::kMaxGreetingBytes)) {
      return Refuse("it does not speak the peer protocol");
    }
    if (frame.size > input.size()) return AwaitRequest(frame.BytesToExpect(input.size()));
    if (!greeted_) {
      peer::WriteGreeting(cluster_name, output);  // In any case, so that both sides can say why.
      if (const auto objection = peer::CheckGreeting(frame.body, cluster_name)) {
        return Refuse(*objection);
      }
      greeted_ = true;
    } else if (!ReadFrame(frame.body)) {
      return Refuse("it sent a malformed command");
    } else if (!RunFrame(output, now)) {
      return Progress::kAwaitsFollowers;
    }
    input.Consume(frame.size);
  }
  return Progress::kHasWork;
}

void PeerConnection::OnClose() {
  if (tls() != nullptr && !tls()->handshake_error().empty()) {
    Refuse("the TLS handshake failed: " + tls()->handshake_error());
  }
}

bool PeerConnection::ReadFrame(std::string_view body) {
  protocol::Batch& batch = worker().peer_batch();
  batch.Clear();
  for (protocol::Reader reader(body); !reader.rest().empty();) {
    if (batch.full() || !peer::ReadCommand(reader, batch.Add())) return false;
  }
  return true;
}

// Returns false, having done nothing, if the log has no room for even the first command.
bool PeerConnection::RunFrame(net::Buffer& output, Instant now) {
  const protocol::Batch& batch = worker().peer_batch();
  const Router& router = worker().router();
  std::size_t owned = 0;
  if (router.HasLease(now)) {
    while (owned < batch.size() && router.Owns(batch[owned].key)) ++owned;
  }

  Executor& executor = worker().executor();
  if (owned > 0 && !executor.Admits(batch[0])) return false;
  peer::FrameWriter results(output);
  std::size_t next = 0;
  for (std::size_t prefetched = 0; next < owned; ++next) {
    if (results.size() >= peer::Frame::kFullBytes || executor.gap()) break;
    if (next > 0 && !executor.Admits(batch[next])) break;
    if (next == prefetched)
      prefetched = executor.Prefetch(batch, next, [](std::size_t) { return true; });
    executor.Run(batch, next, output);
  }
  results.Finish(next < owned          ? peer::Ending::kFull
                 : next < batch.size() ? peer::Ending::kRefused
                                       : peer::Ending::kComplete);
  return true;
}

Progress PeerConnection::Refuse(std::string_view reason) {
  if (worker().MayComplain()) {
    spdlog::warn("refused {} on the peer port: {}", address_.ToString(), reason);
  }
  return Progress::kFinished;
}

}  // namespace halocache::server
