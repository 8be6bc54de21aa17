#pragma once

#include <cstdint>

#include "node/cache/value/tally.h"

namespace halocache::cache {

// Decides whether a family's misses are only recomputations, so that its items may be traded for
// costlier ones. They are not if evicted keys are missed and never stored again, as sessions and
// tokens are; nor if values are mostly read in order to be written, as counters are.
//
// The Count calls are thread-safe. The rest is for one thread at a time.
class Trust {
 public:
  void CountReturn() { new_returns_.Add(); }  // A miss on an evicted key,
  void CountRefill() { new_refills_.Add(); }  // and a store after that.
  // Both are to be sampled at the same rate.
  void CountRead() { new_reads_.Add(); }
  void CountUpdate() { new_updates_.Add(); }

  // Ends a tick. Of the family's items, so many would be watched if they were all evicted.
  void Review(float items);
  void Clear();

  bool refilled() const { return refilled_; }
  bool updated() const;

 private:
  Tally new_returns_;
  Tally new_refills_;
  Tally new_reads_;
  Tally new_updates_;
  float returns_ = 0;
  float refills_ = 0;
  float recent_refills_ = 0;
  float reads_ = 0;
  float updates_ = 0;
  std::uint8_t doubtful_ticks_ = 0;
  bool refilled_ = false;
};

}  // namespace halocache::cache
