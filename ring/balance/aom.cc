#include "ring/balance/aom.h"

#include <algorithm>
#include <cstddef>

namespace halocache::ring {
namespace {

constexpr double kGamma = 5;    // The heaviest load.
constexpr double kAlpha = 3;    // The load average at which CPU load is heaviest.
constexpr double kBeta = 0.10;  // The part of memory below which free memory counts as short.

// The thesis leaves the margin open, and has neither of the others. Undamped, its formula swaps two
// arcs for ever when load is proportional to length.
constexpr double kMargin = 1;
constexpr double kDamping = 0.5;
constexpr double kLeastStep = 0.02;

}  // namespace

double AomScore(const LoadReport& report) {
  const double free = 1 - report.memory_used;
  const double cpu = 1 + (kGamma - 1) * std::min(report.run_queue / kAlpha, 1.0);
  const double utilisation = 1 + (kGamma - 1) * report.memory_used;
  const double memory = kGamma - (kGamma - 1) * std::min(free / kBeta, 1.0);
  return cpu + utilisation + memory;
}

Layout AomStep(const Layout& layout, const std::vector<const LoadReport*>& reports) {
  Layout result = layout;
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    const std::size_t next = After(layout, seat);
    const double own = AomScore(*reports[seat]);
    const double successors = AomScore(*reports[next]);
    if (own < successors + kMargin) continue;

    // Figure 3.6: the two arcs are to be in inverse proportion to the two loads.
    const Arc arc = ArcOf(layout, seat);
    const double distance =
        (own * Share(arc) - successors * Share(ArcOf(layout, next))) / (own + successors);
    const double step = kDamping * distance / Share(arc);
    if (step >= kLeastStep) result[seat].position = Along(arc, 1 - step);
  }
  return result;
}

}  // namespace halocache::ring
