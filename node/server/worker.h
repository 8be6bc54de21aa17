#pragma once

#include <chrono>
#include <memory>
#include <thread>
#include <unordered_map>
#include <vector>

#include "node/server/execute/ack_waiters.h"
#include "node/server/execute/executor.h"
#include "node/server/forward/pipeline.h"
#include "node/server/forward/router.h"
#include "node/server/io/buffer_budget.h"
#include "node/server/io/buffer_pool.h"
#include "node/server/io/connection.h"
#include "node/server/io/event_loop.h"
#include "node/server/io/ready_queue.h"
#include "node/server/shared.h"

namespace halocache::server {

// A thread, its connections, and all that they share without a lock.
class Worker {
 public:
  // Starts the thread. The destructor stops it.
  Worker(Shared& shared, std::size_t index, std::shared_ptr<EventLoop> loop);
  ~Worker();

  // These may be called from any thread.
  void AdoptClient(net::FileDescriptor socket, bool uses_tls, ConnectionRegistry::SeatHandle seat);
  void AdoptPeer(net::FileDescriptor socket);
  std::chrono::nanoseconds cpu_time();
  EventLoop& loop() { return *loop_; }
  AckWaiters& ack_waiters() { return ack_waiters_; }
  // For a callback that may outlive the worker.
  std::weak_ptr<EventLoop> weak_loop() const { return loop_; }

  // The rest are for the worker's own thread.
  Shared& shared() { return shared_; }
  Counters& counters() { return counters_; }
  BufferPool& buffers() { return buffers_; }
  const std::shared_ptr<BufferBudget>& budget() { return budget_; }
  Journal& journal() { return journal_; }
  Executor& executor() { return executor_; }
  ReadyQueue& ready_queue() { return *ready_queue_; }
  Router& router() { return router_; }
  protocol::Batch& peer_batch() { return peer_batch_; }

  // For as many commands as one of the two rations has.
  std::unique_ptr<Pipeline> BorrowPipeline(std::size_t commands);
  void Return(std::unique_ptr<Pipeline> pipeline);

  void CloseConnections();
  void CloseUnconfirmed();
  void Forget(const Connection& connection) { connections_.erase(&connection); }

  // Whether a warning that a stranger can provoke may be logged now.
  bool MayComplain();

 private:
  using Pipelines = std::vector<std::unique_ptr<Pipeline>>;

  Pipelines& SparesFor(std::size_t commands) {
    return commands == kScantRation.commands ? short_pipelines_ : long_pipelines_;
  }
  void Keep(const std::shared_ptr<Connection>& connection);
  void CloseIdleConnections();

  Shared& shared_;
  Counters& counters_;
  const std::shared_ptr<EventLoop> loop_;
  BufferPool buffers_;
  const std::shared_ptr<BufferBudget> budget_ =
      std::make_shared<BufferBudget>(*loop_, shared_.settings.BufferBytesPerThread());
  Journal journal_;
  AckWaiters ack_waiters_{shared_, *loop_};
  Executor executor_{shared_, counters_, journal_};
  Router router_{shared_, *loop_, buffers_, budget_};
  const std::shared_ptr<ReadyQueue> ready_queue_ =
      std::make_shared<ReadyQueue>(*loop_, executor_, shared_.settings.try_io_uring);
  protocol::Batch peer_batch_;
  Pipelines long_pipelines_;
  Pipelines short_pipelines_;
  std::unordered_map<const Connection*, std::shared_ptr<Connection>> connections_;
  Instant next_complaint_;
  std::thread thread_;
};

}  // namespace halocache::server
