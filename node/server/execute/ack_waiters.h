#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "node/server/io/event_loop.h"
#include "node/server/settings.h"
#include "replication/log/log.h"

namespace halocache::server {

class Connection;

// One worker's connections that wait for followers to reach a position in the log. One that has
// waited for three failure timeouts is closed, since what became of its writes is not known.
class AckWaiters {
 public:
  // `log` is null on a lone node, where nothing waits.
  AckWaiters(const Settings& settings, const replication::Log* log, EventLoop& loop)
      : settings_(settings), log_(log), loop_(loop) {}

  bool IsConfirmed(replication::LogPosition position) const {
    return position == 0 || position <= log_->confirmed();
  }
  // Once this is confirmed, a log that is full now has room.
  replication::LogPosition log_end() const { return log_->end(); }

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

  const Settings& settings_;
  const replication::Log* const log_;
  EventLoop& loop_;
  std::vector<Waiter> waiters_;
  bool watches_ = false;
  std::atomic<bool> wants_waking_ = false;
};

}  // namespace halocache::server
