#include "tools/halobench/load/latency_histogram.h"

#include <algorithm>
#include <bit>
#include <numeric>

namespace halocache::bench {
namespace {

// A bucket is named by a duration's leading bits, and by how many bits follow those.
constexpr int kPrecisionBits = 7;

std::size_t BucketOf(std::uint64_t nanoseconds) {
  const int dropped = std::max<int>(std::bit_width(nanoseconds), kPrecisionBits + 1) -  //
                      (kPrecisionBits + 1);
  return (dropped << kPrecisionBits) + (nanoseconds >> dropped);
}

std::chrono::nanoseconds LongestIn(std::size_t bucket) {
  const std::size_t dropped = std::max<std::size_t>(bucket >> kPrecisionBits, 1) - 1;
  const std::uint64_t leading = bucket - (dropped << kPrecisionBits);
  return std::chrono::nanoseconds(((leading + 1) << dropped) - 1);
}

}  // namespace

LatencyHistogram::LatencyHistogram()
    : counts_(BucketOf(std::chrono::nanoseconds::max().count()) + 1) {}

void LatencyHistogram::Add(std::chrono::nanoseconds latency, std::uint64_t times) {
  if (times == 0) return;
  counts_[BucketOf(latency.count())] += times;
  max_ = std::max(max_, latency);
}

void LatencyHistogram::Merge(const LatencyHistogram& other) {
  for (std::size_t i = 0; i < counts_.size(); ++i) counts_[i] += other.counts_[i];
  max_ = std::max(max_, other.max_);
}

std::chrono::nanoseconds LatencyHistogram::Quantile(double fraction) const {
  const double wanted = fraction * std::reduce(counts_.begin(), counts_.end());
  std::uint64_t seen = 0;
  for (std::size_t i = 0; i < counts_.size(); ++i) {
    seen += counts_[i];
    if (seen > 0 && seen >= wanted) return std::min(LongestIn(i), max_);
  }
  return max_;
}

}  // namespace halocache::bench
