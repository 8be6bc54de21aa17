#pragma once

#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "node/server/io/event_loop.h"
#include "tests/simulation/clients/history.h"

namespace halocache::sim {

class Machine;

// A worker's event loop, on a machine's clock. Its rounds wait while the process is paused.
class Loop final : public server::EventLoop {
 public:
  explicit Loop(Machine& machine) : machine_(machine) {}

  ring::Instant Now() const override;

  // Has the next round begin with `event`.
  void Raise(std::function<void()> event);
  // Runs a round that begins with it, before returning.
  void RunNow(std::function<void()> event);

 private:
  void OnPosted() override;
  void RunIn(Time delay);
  void RunRound();

  Machine& machine_;
  std::vector<std::function<void()>> events_;
  bool has_mail_ = false;
  std::vector<Time> alarms_;  // When rounds are due, the earliest last.
};

}  // namespace halocache::sim
