#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "tools/halobench/progress.h"
#include "tools/halobench/workload/request_source.h"

namespace halocache::bench {

// Reads `source` to its end. Exact up to a million keys; past that it samples, in bounded memory,
// and is within about 0.3%.
absl::StatusOr<std::uint64_t> CountDistinctKeys(RequestSource& source,
                                                const ProgressCallback& progress);

}  // namespace halocache::bench
