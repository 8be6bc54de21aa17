#pragma once

#include <functional>
#include <memory>

#include "node/protocol/peer.h"
#include "proto/net/address.h"
#include "ring/map/time.h"

namespace halocache::server {

// One worker's way to have one other node run commands. A command is either not sent, and free to
// go anywhere, or sent to a node that was listening. It is never sent again from here.
class PeerLink {
 public:
  // Hears of each of its frames once, by one call or the other, and never from within Finish.
  class Requester {
   public:
    // The answer to its frame. Returns false if that is malformed, and OnLoss then follows.
    virtual bool OnResults(const PeerLink& link, const protocol::peer::Frame& frame) = 0;
    // No answer will come, and any of its commands may have been run.
    virtual void OnLoss(const PeerLink& link) = 0;

   protected:
    ~Requester() = default;
  };

  using Factory = std::function<std::shared_ptr<PeerLink>(const net::HostPort&)>;

  virtual ~PeerLink() = default;

  // Whether commands may be added now. If not, it works towards that.
  virtual bool Ready(ring::Instant now) = 0;
  // Since when the peer has been down, silent or refusing, if Ready has just said no.
  virtual ring::Instant troubled_since() const = 0;
  // A new map may well be the reason for its refusals so far, so they no longer count against it.
  virtual void ExcuseRefusals(ring::Instant now) = 0;

  // Returns true if the command starts a frame, which Finish must end before the caller returns to
  // the loop.
  virtual bool Add(const protocol::Command& command) = 0;
  virtual void Finish(std::weak_ptr<Requester> requester, ring::Instant now) = 0;
};

}  // namespace halocache::server
