#pragma once

#include <vector>

#include "ring/balance/load_report.h"
#include "ring/map/layout.h"

// The balancing rule of the cooperative cache thesis's "assistant of memcached", section 3.1.
namespace halocache::ring {

// The sum of three loads, each from 1 to 5: CPU, use of the cache, and shortage of free memory.
double AomScore(const LoadReport& report);

// Each member whose score is well above its successor's gives it the end of its arc. `reports` has
// one for each seat. The seats keep their indices.
Layout AomStep(const Layout& layout, const std::vector<const LoadReport*>& reports);

}  // namespace halocache::ring
