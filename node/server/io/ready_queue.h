#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "node/server/execute/executor.h"
#include "node/server/io/connection.h"
#include "proto/net/socket_batch.h"

namespace halocache::server {

// The connections of one worker that have something to do. They go through each phase together:
// read, prefetch, serve, send. So clients that do not pipeline still share system calls and overlap
// their cache misses, and the kernel's code and ours do not keep evicting each other.
class ReadyQueue final : public EventLoop::Handler {
 public:
  ReadyQueue(EventLoop& loop, Executor& executor, bool try_io_uring)
      : loop_(loop), executor_(executor), sockets_(try_io_uring) {}

  // The connection has its turn before the loop's round ends. It must not be queued already.
  void Add(Connection& connection);

  void OnEvents(std::uint32_t events) override;

  const net::SocketBatch& sockets() const { return sockets_; }

 private:
  using Group = std::span<const std::shared_ptr<Connection>>;

  void Read(Group group);
  void Prefetch(Group group);
  void Send(Group group);

  EventLoop& loop_;
  Executor& executor_;
  net::SocketBatch sockets_;
  std::vector<std::shared_ptr<Connection>> queued_;
  std::vector<std::shared_ptr<Connection>> running_;
};

}  // namespace halocache::server
