#pragma once

#include <map>
#include <vector>

#include "ring/balance/load_report.h"
#include "ring/balance/measure.h"
#include "ring/map/layout.h"

namespace halocache::ring {

// The load round the whole ring in one window, and the layouts that would suit it.
class Traffic {
 public:
  struct Fit {
    // The largest ratio of an arc's load to its holder's fair load. 1 if no arc's stands out by
    // more than chance, or if there is too little load to matter.
    double overload = 1;
    // How far the arc that is furthest from its holder's share of memory is from it, as a ratio.
    double skew = 0;
  };

  // No load at all.
  Traffic() = default;
  // `reports` has one for each seat of `layout`, and for its arc.
  Traffic(const Layout& layout, const std::vector<const LoadReport*>& reports);

  Fit Assess(const Layout& layout) const;

  // The layout nearest to shares of memory in which no load stands out, or else the one in which
  // it stands out least. Its seats are those of `layout`, in the same order.
  Layout BestLayout(const Layout& layout) const;

 private:
  std::vector<double> FairShares(const Layout& layout) const;

  std::vector<LoadReport::Slice> slices_;  // Without the keys that no cut could help.
  Measure load_;
  double requests_per_s_ = 0;
  double splittable_per_s_ = 0;
  std::map<Incarnation, double> limits_per_s_;  // Of the members that are short of CPU.
};

}  // namespace halocache::ring
