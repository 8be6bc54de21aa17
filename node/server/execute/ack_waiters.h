#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "node/server/io/event_loop.h"
#include "node/server/shared.h"
#include "replication/log/log.h"

namespace halocache::server {

class Connection;

// One worker's connections that wait for followers to reach a position in the log. One that has
// waited for three failure timeouts is closed, since what became of its writes is not known.
class AckWaiters {
 public:
  AckWaiters(const Shared& shared, EventLoop& loop) : shared_(shared), loop_(loop) {}

  // Calls the connection's Resume, on a later round, once `position` is confirmed.
  void Add(std::shared_ptr<Connection> connection, replication::LogPosition position);

  // More has been confirmed. May be called from any thread.
  void Wake();

 private:
  struct Waiter {
    std::shared_ptr<Connection> connection;
    replication::LogPosition position;
    Instant since;
  };

  void Release();
  void WatchTheTime();

  const Shared& shared_;
  EventLoop& loop_;
  std::vector<Waiter> waiters_;
  bool watches_ = false;
  std::atomic<bool> wants_waking_ = false;
};

}  // namespace halocache::server
