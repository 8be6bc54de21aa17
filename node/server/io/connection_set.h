#pragma once

#include <cstdint>
#include <map>
#include <memory>

#include "node/server/clock.h"
#include "node/server/counters.h"
#include "node/server/execute/ack_waiters.h"
#include "node/server/io/buffer_budget.h"
#include "node/server/io/buffer_pool.h"
#include "node/server/io/connection.h"
#include "node/server/io/ready_queue.h"
#include "node/server/settings.h"

namespace halocache::server {

// The connections that one worker has accepted, and what they share to move their bytes. Only
// Connection itself uses those parts.
class ConnectionSet {
 public:
  struct Parts {
    const Settings& settings;
    const CacheClock& clock;
    EventLoop& loop;
    Counters& counters;
    BufferPool& buffers;
    const std::shared_ptr<BufferBudget>& budget;
    ReadyQueue& ready_queue;
    AckWaiters& ack_waiters;
  };

  // With an idle timeout, it closes idle connections from now on.
  explicit ConnectionSet(const Parts& parts);
  ~ConnectionSet() { CloseAll(); }

  // Keeps it until it is closed.
  void Add(const std::shared_ptr<Connection>& connection);

  void CloseAll();
  // Closes those whose writes have not been confirmed.
  void CloseUnconfirmed();

 private:
  friend class Connection;

  void CloseIdle();

  const Parts parts_;
  std::map<std::uint64_t, std::shared_ptr<Connection>> open_;  // By their serial numbers.
  std::uint64_t serials_ = 0;
  Instant next_complaint_;
};

}  // namespace halocache::server
