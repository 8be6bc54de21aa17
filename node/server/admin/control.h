#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <utility>

#include "node/protocol/command.h"
#include "node/server/forward/router.h"
#include "node/server/io/connection.h"
#include "node/server/io/continuation.h"
#include "node/server/shared.h"
#include "proto/net/socket_batch.h"

namespace halocache::server {

// Runs, for one worker's clients, the commands that concern the node or the cluster and not a key.
class Control {
 public:
  Control(Shared& shared, Counters& counters, std::weak_ptr<EventLoop> loop, const Router& router,
          const net::SocketBatch& sockets)
      : shared_(shared),
        counters_(counters),
        loop_(std::move(loop)),
        router_(router),
        sockets_(sockets) {}

  // Starts the command's reply.
  Continuation Run(const protocol::Command& command, Connection& connection, net::Buffer& out);
  // Answers a login from the socket `fd`, and returns whether it has passed.
  bool LogIn(const protocol::Command& command, int fd, net::Buffer& out);

  bool traces_commands() const { return shared_.verbosity.load(std::memory_order_relaxed) >= 2; }

 private:
  Continuation Flush(const protocol::Command& command, Connection& connection, net::Buffer& out);
  std::string RunSimple(const protocol::Command& command, int fd);

  Shared& shared_;
  Counters& counters_;
  const std::weak_ptr<EventLoop> loop_;  // A flush's answer may outlive it.
  const Router& router_;
  const net::SocketBatch& sockets_;
};

// Sets the level of the log as so many -v do.
void SetLogVerbosity(int verbosity);

}  // namespace halocache::server
