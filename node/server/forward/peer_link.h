#pragma once

#include <chrono>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "node/protocol/peer.h"
#include "node/server/io/buffer_budget.h"
#include "node/server/io/buffer_pool.h"
#include "node/server/io/channel.h"
#include "node/server/io/event_loop.h"
#include "node/server/settings.h"
#include "proto/net/address.h"
#include "proto/security/handshake.h"

namespace halocache::server {

// One worker's pipelined connection to one other node, made when it is first needed.
//
// Nothing is sent until the peer has answered the greeting. So a command is either not sent, and
// free to go anywhere, or sent to a node that was listening. It is never sent again from here.
class PeerLink final : public EventLoop::Handler {
 public:
  class Requester {
   public:
    // The answer to its frame. Returns false if that is malformed.
    virtual bool OnResults(const PeerLink& link, const protocol::peer::Frame& frame) = 0;
    // No answer will come, and any of its commands may have been run.
    virtual void OnLoss(const PeerLink& link) = 0;

   protected:
    ~Requester() = default;
  };

  PeerLink(EventLoop& loop, BufferPool& buffers, std::shared_ptr<BufferBudget> budget,
           const ClusterSettings& cluster, net::HostPort address)
      : loop_(loop),
        buffers_(buffers),
        account_(std::move(budget)),
        cluster_(cluster),
        address_(std::move(address)) {}

  const net::HostPort& address() const { return address_; }

  // Whether commands may be added now. If not, it works towards that.
  bool Ready(Instant now);
  // Since when the peer has been down, silent or refusing, if Ready has just said no.
  Instant troubled_since() const { return troubled_since_; }

  // Returns true if the command starts a frame, which Finish must end before the caller returns to
  // the loop. Frames go out together when the loop's round ends.
  bool Add(const protocol::Command& command);
  void Finish(std::weak_ptr<Requester> requester, Instant now);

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
