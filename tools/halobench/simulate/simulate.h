#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/halobench/progress.h"
#include "tools/halobench/simulate/simulated_cache.h"
#include "tools/halobench/workload/miss_tally.h"
#include "tools/halobench/workload/request_source.h"

namespace halocache::bench {

// The textbook policy, as the reference: the node's `lru` is segmented.
inline constexpr std::string_view kPlainLru = "plain-lru";

// kPlainLru, and then the node's.
std::vector<std::string> PolicyNames();

// At least one policy and one capacity.
struct SimulationOptions {
  std::vector<std::string> policies;
  CapacityUnit unit = CapacityUnit::kItems;
  std::vector<std::uint64_t> capacities;  // Ascending.
  std::uint64_t warmup = 0;
};

struct SimulationResult {
  struct Curve {
    std::string policy;
    std::vector<MissTally> tallies;  // One for each capacity.
  };

  std::string source;
  CapacityUnit unit = CapacityUnit::kItems;
  std::vector<std::uint64_t> capacities;
  std::vector<Curve> curves;
};

// Reads `source` once, and plays it look-aside against every policy at every capacity. So all
// those caches are in memory together.
absl::StatusOr<SimulationResult> Simulate(RequestSource& source, const SimulationOptions& options,
                                          const ProgressCallback& progress);

}  // namespace halocache::bench
