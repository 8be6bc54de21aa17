#include "tools/halobench/workload/zipf.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace halocache::bench {

Zipf::Zipf(std::uint32_t count, double exponent) {
  constexpr std::uint32_t kRanksPerUnitOfWidth = 512;
  std::vector<double> weights;
  for (std::uint32_t first = 0; first < count; first += buckets_.back().width) {
    const std::uint32_t width =
        exponent == 0 ? count : std::clamp(first / kRanksPerUnitOfWidth, 1U, count - first);
    buckets_.push_back({first, width});
    weights.push_back(width * std::pow(first + (width + 1.0) / 2, -exponent));
  }
  BuildAliases(std::move(weights));
}

// Vose's method: each light bucket is topped up to the mean weight from one heavy bucket.
void Zipf::BuildAliases(std::vector<double> weights) {
  const double mean = std::reduce(weights.begin(), weights.end()) / weights.size();
  std::vector<std::uint32_t> light;
  std::vector<std::uint32_t> heavy;
  for (std::uint32_t i = 0; i < weights.size(); ++i) {
    (weights[i] < mean ? light : heavy).push_back(i);
  }
  while (!light.empty() && !heavy.empty()) {
    const std::uint32_t taker = light.back();
    const std::uint32_t giver = heavy.back();
    light.pop_back();
    buckets_[taker].keep = static_cast<float>(weights[taker] / mean);
    buckets_[taker].alias = giver;
    weights[giver] -= mean - weights[taker];
    if (weights[giver] < mean) {
      heavy.pop_back();
      light.push_back(giver);
    }
  }
}

}  // namespace halocache::bench
