#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "node/cache/item.h"

namespace halocache::cache {

// Any number of rules of the form "void if older than this stamp, and in these ranges", merged into
// one step function from positions to stamps. Only the latest rule over a position matters, so the
// merge is exact, and a range that is voided again takes no more room.
class RangeRules {
 public:
  // Past this, the narrowest steps are raised to a neighbour's level. That voids some live items,
  // in at most 1/8192 of all positions for each step too many, and revives none.
  static constexpr std::size_t kMaxSteps = 16'385;

  // An item at `position` is void if its stamp is less.
  Stamp At(std::uint64_t position) const;
  // 0 if there is none.
  Stamp latest() const;
  std::size_t steps() const { return steps_.size(); }

  // `edges` are where the ranges start and stop by turns, rising. `rule` is later than all others.
  RangeRules With(Stamp rule, std::span<const std::uint64_t> edges) const;
  RangeRules LaterThan(Stamp rule) const;

 private:
  struct Step {
    std::uint64_t start;
    Stamp rule;
  };

  void Append(Step step);
  RangeRules Coarsened() const;

  std::vector<Step> steps_ = {{0, 0}};  // The first starts at 0, and neighbours' rules differ.
};

}  // namespace halocache::cache
