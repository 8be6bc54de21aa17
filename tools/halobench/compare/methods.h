#pragma once

#include "absl/status/status.h"
#include "tools/halobench/compare/trial.h"

namespace halocache::bench {

// Each measures the trial's shape, and adds to its result.
absl::Status MeasureCost(Trial& trial);
absl::Status MeasureProtocols(Trial& trial);
absl::Status MeasureDensity(Trial& trial);
absl::Status MeasureLatency(Trial& trial);

}  // namespace halocache::bench
