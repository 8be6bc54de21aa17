#pragma once

#include <cstdint>
#include <vector>

#include "tools/halobench/workload/random.h"

namespace halocache::bench {

// Draws ranks below `count`, each in proportion to 1 / (rank + 1)^exponent. 0 gives uniform draws.
//
// Ranks that lie within 0.2% of each other share a bucket and one probability. So a draw takes
// constant time, in an alias table that fits the processor's cache for any count.
class Zipf {
 public:
  Zipf(std::uint32_t count, double exponent);

  std::uint32_t Draw(Random& random) const {
    const Bucket* bucket = buckets_.data();
    if (buckets_.size() > 1) {
      bucket += random.Below(buckets_.size());
      if (random.Fraction() >= bucket->keep) bucket = &buckets_[bucket->alias];
    }
    return bucket->first + random.Below(bucket->width);
  }

 private:
  struct Bucket {
    std::uint32_t first;
    std::uint32_t width;
    float keep = 1;  // The chance that a draw which lands here does not go on to `alias`.
    std::uint32_t alias = 0;
  };

  void BuildAliases(std::vector<double> weights);

  std::vector<Bucket> buckets_;
};

}  // namespace halocache::bench
