#pragma once

#include <chrono>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "node/server/forward/peer_link.h"
#include "node/server/io/buffer_budget.h"
#include "node/server/io/buffer_pool.h"
#include "node/server/io/channel.h"
#include "node/server/io/event_loop.h"
#include "node/server/settings.h"
#include "proto/net/address.h"
#include "proto/security/handshake.h"

namespace halocache::server {

// A pipelined connection to another node, made when it is first needed. Nothing is sent until the
// peer has answered the greeting. Frames go out together when the loop's round ends.
class SocketLink final : public PeerLink, public EventLoop::Handler {
 public:
  SocketLink(EventLoop& loop, const Dialer& dial, BufferPool& buffers,
             std::shared_ptr<BufferBudget> budget, const ClusterSettings& cluster,
             net::HostPort address)
      : loop_(loop),
        dial_(dial),
        buffers_(buffers),
        account_(std::move(budget)),
        cluster_(cluster),
        address_(std::move(address)) {}

  bool Ready(Instant now) override;
  Instant troubled_since() const override { return troubled_since_; }
  void ExcuseRefusals(Instant now) override;
  bool Add(const protocol::Command& command) override;
  void Finish(std::weak_ptr<Requester> requester, Instant now) override;

  void OnEvents(std::uint32_t events) override;

 private:
  struct Request {
    std::weak_ptr<Requester> requester;
    std::size_t bytes;
  };

  void Connect(Instant now);
  std::optional<std::string_view> Exchange();
  std::optional<std::string_view> Introduce();
  std::optional<std::string_view> Deliver(const protocol::peer::Frame& frame, Instant now);
  void NoteTrouble(Instant now, std::chrono::nanoseconds rest);
  void WatchForSilence();
  void Fail(std::string_view reason);

  EventLoop& loop_;
  const Dialer& dial_;
  BufferPool& buffers_;
  BufferBudget::Account account_;
  const ClusterSettings& cluster_;
  const net::HostPort address_;

  std::optional<Channel> channel_;
  std::optional<security::Handshake> handshake_;  // Until the greeting has been written.
  bool greeted_ = false;
  std::optional<protocol::peer::FrameWriter> frame_;
  std::deque<Request> requests_;  // At most one for each client connection.

  Instant silent_since_;  // Meaningful while an answer is due.
  bool watches_ = false;
  Instant troubled_since_;
  Instant last_trouble_;
  Instant rests_until_;
  bool reported_ = false;
};

}  // namespace halocache::server
