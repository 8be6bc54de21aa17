#include "tests/simulation/world/loop.h"

#include "tests/simulation/world/world.h"

namespace halocache::sim {

ring::Instant Loop::Now() const { return machine_.Clock(); }

void Loop::Raise(std::function<void()> event) {
  events_.push_back(std::move(event));
  RunIn({});
}

void Loop::RunNow(std::function<void()> event) {
  events_.push_back(std::move(event));
  RunRound();
}

void Loop::OnPosted() {
  has_mail_ = true;
  RunIn({});
}

void Loop::RunIn(Time delay) {
  const Time due = machine_.world().now() + delay;
  if (!alarms_.empty() && alarms_.back() <= due) return;
  alarms_.push_back(due);
  machine_.WhenAwake(delay, [this] {
    alarms_.pop_back();
    RunRound();
  });
}

void Loop::RunRound() {
  BeginRound();
  for (const std::function<void()>& event : std::exchange(events_, {})) event();
  if (std::exchange(has_mail_, false)) RunPosted();
  EndRound();
  if (const std::optional<Time> rest = TimeToRest()) {
    RunIn(std::chrono::ceil<Time>(*rest / machine_.clock_rate));
  }
}

}  // namespace halocache::sim
