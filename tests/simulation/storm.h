#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <set>
#include <string>

#include "tests/simulation/world/world.h"

namespace halocache::sim {

struct Outcome {
  std::optional<std::string> violation;
  std::size_t epochs = 0;
  std::uint64_t hits = 0;  // Reads that returned a value, which was then checked.
  Time time_to_settle{};   // Once the faults had stopped.
  std::set<Anomaly> anomalies;
  std::size_t evictions = 0;  // Of the clients' keys, for lack of memory.
  bool lost_a_zone = false;   // Once settled, to see that the rest carry on.
};

// Builds a small cluster from `seed`, subjects it to faults of every kind at once, and then lets it
// settle, and checks how it lies over its zones. The same seed gives the same run.
Outcome RunStorm(std::uint64_t seed, Sabotage sabotage = Sabotage::kNone, bool trace = false);

}  // namespace halocache::sim
