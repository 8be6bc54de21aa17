#pragma once

#include <string_view>

#include "node/protocol/peer.h"
#include "node/server/io/connection.h"
#include "proto/security/handshake.h"

namespace halocache::server {

// Runs the commands that another node forwards. What is not this node's to serve is refused, and
// never forwarded again, so that the sender alone decides on the order of its commands.
class PeerConnection final : public Connection {
 public:
  PeerConnection(Worker& worker, net::FileDescriptor socket, std::unique_ptr<TlsSession> tls);

  void OnEvents(std::uint32_t events) override;
  bool IdleSince(Instant /*time*/) const override { return false; }
  bool greeted() const { return greeted_; }

 private:
  Progress Serve(net::Buffer& input, net::Buffer& output, Instant now) override;
  void OnClose() override;
  bool ReadFrame(std::string_view body);
  bool RunFrame(net::Buffer& output, Instant now);
  Progress Refuse(std::string_view reason);

  const net::Address address_;
  security::Handshake handshake_;
  bool greeted_ = false;
};

}  // namespace halocache::server
