#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/halobench/progress.h"
#include "tools/halobench/wire/connection.h"
#include "tools/halobench/workload/miss_tally.h"
#include "tools/halobench/workload/request_source.h"

namespace halocache::bench {

struct ReplayOptions {
  std::string address;
  Access access{.protocol = &MetaProtocol()};
  bool state_costs = true;
  std::uint32_t window = 256;  // Gets in flight.
  std::uint64_t warmup = 0;    // Requests that are sent but not counted.
  std::optional<std::uint64_t> interval;
};

struct ReplayResult {
  struct Interval {
    std::uint64_t start;  // Requests before it, the warm-up included.
    MissTally tally;
  };

  std::string source;
  MissTally total;
  std::vector<Interval> intervals;

  // These cover the warm-up too.
  std::uint64_t repeated_gets = 0;
  Refusals refusals;
  double seconds = 0;
};

// Plays a look-aside client: gets each key, and sets it after a miss.
//
// Gets go out a window at a time, in order, and the sets follow. When a key misses twice in one
// window, a sequential client would have set it in between. So only the first miss counts, and the
// other get is repeated after the set, and counts as whatever the server says then.
absl::StatusOr<ReplayResult> Replay(RequestSource& source, const ReplayOptions& options,
                                    const ProgressCallback& progress);

}  // namespace halocache::bench
