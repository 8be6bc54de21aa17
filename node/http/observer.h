#pragma once

#include <chrono>
#include <future>
#include <optional>

#include "node/agent/agent.h"
#include "node/agent/overview.h"

namespace halocache::http {

// Stands between the HTTP clients and the agent. However many they are, the agent is asked one
// question at a time, and at most one in each `interval`. For one thread.
class Observer {
 public:
  using Clock = std::chrono::steady_clock;

  Observer(agent::Agent* agent, agent::Scope scope, Clock::duration interval)
      : agent_(agent), scope_(scope), interval_(interval) {}

  // Waits only briefly for a new overview, and else gives the last. Null if that is over a few
  // seconds old, or there is no agent. Good until the next call.
  const agent::Overview* Latest();

 private:
  void Collect(Clock::duration patience);

  agent::Agent* const agent_;
  const agent::Scope scope_;
  const Clock::duration interval_;

  std::future<agent::Overview> pending_;
  Clock::time_point next_question_;
  std::optional<agent::Overview> latest_;
  Clock::time_point stale_at_;
};

}  // namespace halocache::http
