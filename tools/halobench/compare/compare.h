#pragma once

#include "absl/status/status.h"
#include "tools/halobench/compare/plan.h"
#include "tools/halobench/compare/result.h"
#include "tools/halobench/progress.h"

namespace halocache::bench {

// Starts the servers, measures each shape, and stops them, also when interrupted. A shape that
// fails is left out of `result` and named in the status, and the others go on. It pins the calling
// thread, which must be the main one. Latency needs a rate, or else a memcached among the
// contenders.
absl::Status Compare(const Plan& plan, const ProgressCallback& progress, CompareResult& result);

}  // namespace halocache::bench
