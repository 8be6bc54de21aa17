#pragma once

#include <memory>

#include "node/protocol/parser.h"
#include "node/server/admin/control.h"
#include "node/server/execute/recompute_timer.h"
#include "node/server/forward/pipeline_pool.h"
#include "node/server/io/connection.h"
#include "node/server/io/connection_registry.h"
#include "node/server/io/request_timer.h"

namespace halocache::server {

// Serves a memcached client, one batch at a time.
class ClientConnection final : public Connection, public PeerLink::Requester {
 public:
  ClientConnection(ConnectionSet& set, std::unique_ptr<Socket> socket,
                   ConnectionRegistry::SeatHandle seat, const protocol::ParserOptions& options,
                   PipelinePool& pipelines, Control& control);

  bool IdleSince(Instant time) const override;

 private:
  Progress Serve(net::Buffer& input, Replies& replies, Instant now) override;
  std::string_view LoneKeyIn(net::Buffer& input) override;
  bool ReadsAhead(net::Buffer& input) override;
  std::size_t OtherBytesHeld() const override {
    return pipeline_ ? pipeline_->bytes_held() + batch_input_.capacity() : 0;
  }
  void OnPause(Progress progress, bool sending, Instant now) override;
  void OnClose() override;

  bool OnResults(const PeerLink& link, const protocol::peer::Frame& frame) override;
  void OnLoss(const PeerLink& link) override;

  bool StartBatch(net::Buffer& input);
  Progress RunBarrier(const protocol::Command& command, net::Buffer& output);
  void RetryAfter(std::chrono::milliseconds delay);

  PipelinePool& pipelines_;
  Control& control_;
  ConnectionRegistry::SeatHandle seat_;
  protocol::Parser parser_;
  std::weak_ptr<PeerLink::Requester> as_requester_;
  std::unique_ptr<Pipeline> pipeline_;  // Borrowed while there is a batch.
  Continuation continuation_;           // Of the batch's barrier.
  net::Buffer batch_input_;             // What the batch points into, if the input has moved.
  RequestTimer timer_;
  RecomputeTimer recompute_timer_;
  bool retries_ = false;
};

}  // namespace halocache::server
