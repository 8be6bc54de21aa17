#pragma once

#include <memory>
#include <string_view>

#include "node/server/forward/frame_runner.h"
#include "node/server/io/connection.h"
#include "proto/security/handshake.h"

namespace halocache::server {

// Greets another node, and answers its frames of commands in order.
class PeerConnection final : public Connection {
 public:
  PeerConnection(ConnectionSet& set, std::unique_ptr<Socket> socket, const ClusterSettings& cluster,
                 FrameRunner& runner);

  void OnEvents(std::uint32_t events) override;
  bool IdleSince(Instant /*time*/) const override { return false; }
  bool greeted() const { return greeted_; }

 private:
  Progress Serve(net::Buffer& input, Replies& replies, Instant now) override;
  void OnClose() override;
  Progress Refuse(std::string_view reason);

  const ClusterSettings& cluster_;
  FrameRunner& runner_;
  const net::Address address_;
  security::Handshake handshake_;
  bool greeted_ = false;
};

}  // namespace halocache::server
