#include "node/cache/range_rules.h"

#include <algorithm>
#include <functional>
#include <iterator>

#include "proto/debug/dcheck.h"

namespace halocache::cache {

Stamp RangeRules::At(std::uint64_t position) const {
  return std::prev(std::ranges::upper_bound(steps_, position, {}, &Step::start))->rule;
}

Stamp RangeRules::latest() const { return std::ranges::max(steps_, {}, &Step::rule).rule; }

// Sets the rule from `step.start` on, which is no less than any start so far.
void RangeRules::Append(Step step) {
  if (steps_.back().start == step.start) steps_.pop_back();
  if (steps_.empty() || steps_.back().rule != step.rule) steps_.push_back(step);
}

RangeRules RangeRules::With(Stamp rule, std::span<const std::uint64_t> edges) const {
  DCHECK(rule > latest());
  DCHECK(std::ranges::adjacent_find(edges, std::greater_equal()) == edges.end());
  RangeRules merged;
  Stamp earlier = 0;
  bool inside = false;
  auto edge = edges.begin();
  for (auto step = steps_.begin(); step != steps_.end() || edge != edges.end();) {
    if (edge == edges.end() || (step != steps_.end() && step->start <= *edge)) {
      earlier = step->rule;
      merged.Append({step++->start, inside ? rule : earlier});
    } else {
      inside = !inside;
      merged.Append({*edge++, inside ? rule : earlier});
    }
  }
  while (merged.steps() > kMaxSteps) merged = merged.Coarsened();
  return merged;
}

RangeRules RangeRules::LaterThan(Stamp rule) const {
  RangeRules rest;
  for (const Step& step : steps_) rest.Append({step.start, step.rule > rule ? step.rule : 0});
  return rest;
}

// Joins the pairs of neighbours whose lower step is narrowest. No step is in two pairs, or a wide
// one could be raised by way of a narrow one.
RangeRules RangeRules::Coarsened() const {
  const auto raised_width = [this](std::size_t pair) {
    const std::size_t lower = steps_[pair].rule < steps_[pair + 1].rule ? pair : pair + 1;
    return steps_[(lower + 1) % steps()].start - steps_[lower].start;
  };
  std::size_t excess = steps() - kMaxSteps;
  std::vector<std::uint64_t> widths(steps() - 1);
  for (std::size_t pair = 0; pair < widths.size(); ++pair) widths[pair] = raised_width(pair);
  const auto widest = widths.begin() + static_cast<std::ptrdiff_t>(excess - 1);
  std::ranges::nth_element(widths, widest);

  RangeRules coarse;
  for (std::size_t i = 0; i < steps(); ++i) {
    Step step = steps_[i];
    if (excess > 0 && i + 1 < steps() && raised_width(i) <= *widest) {
      step.rule = std::max(step.rule, steps_[++i].rule);
      --excess;
    }
    coarse.Append(step);
  }
  return coarse;
}

}  // namespace halocache::cache
