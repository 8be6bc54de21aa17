#pragma once

#include <chrono>
#include <cstdint>
#include <vector>

namespace halocache::bench {

// Counts durations in buckets that are under 1% wide.
class LatencyHistogram {
 public:
  LatencyHistogram();

  void Add(std::chrono::nanoseconds latency, std::uint64_t times = 1);
  void Merge(const LatencyHistogram& other);

  // The latency that `fraction` of the samples do not exceed, rounded up. Exact for 1.
  std::chrono::nanoseconds Quantile(double fraction) const;

 private:
  std::vector<std::uint64_t> counts_;
  std::chrono::nanoseconds max_{0};
};

}  // namespace halocache::bench
