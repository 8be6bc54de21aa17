#pragma once

#include <cstddef>
#include <memory>

#include "node/server/admin/control.h"
#include "node/server/execute/ack_waiters.h"
#include "node/server/execute/executor.h"
#include "node/server/forward/frame_runner.h"
#include "node/server/forward/pipeline_pool.h"
#include "node/server/forward/router.h"
#include "node/server/io/connection_set.h"
#include "node/server/io/socket.h"
#include "node/server/shared.h"

namespace halocache::server {

// The whole request path of one thread, from a socket's bytes to the cache, the log and other
// nodes. It has time and sockets only from `loop`, `dial` and what it adopts, so a simulator runs
// it as it is. But for OnConfirmed, it is called on the loop's thread.
class Worker {
 public:
  // The loop must not run once the worker is gone.
  Worker(Shared& shared, std::size_t index, std::shared_ptr<EventLoop> loop, Dialer dial);

  void AdoptClient(std::unique_ptr<Socket> socket, ConnectionRegistry::SeatHandle seat);
  void AdoptPeer(std::unique_ptr<Socket> socket);

  void Install(std::shared_ptr<const ring::RoutingTable> table);
  // More of the log has been confirmed. May be called from any thread.
  void OnConfirmed() { ack_waiters_.Wake(); }

  void CloseConnections() { connections_.CloseAll(); }
  void CloseUnconfirmed() { connections_.CloseUnconfirmed(); }

  const net::SocketBatch& socket_batch() const { return ready_queue_->sockets(); }

 private:
  std::shared_ptr<PeerLink> OpenLink(const net::HostPort& address);

  const Settings& settings_;
  const std::shared_ptr<EventLoop> loop_;
  const Dialer dial_;
  Counters& counters_;
  BufferPool buffers_;
  const std::shared_ptr<BufferBudget> budget_;

  Journal journal_;
  Executor executor_;
  Router router_;
  PipelinePool pipelines_{executor_, router_, counters_};
  FrameRunner frame_runner_{executor_, router_};

  AckWaiters ack_waiters_;
  const std::shared_ptr<ReadyQueue> ready_queue_;
  Control control_;
  ConnectionSet connections_;
};

}  // namespace halocache::server
