#include "tools/halobench/compare/result.h"

#include <algorithm>

namespace halocache::bench {

Spread Spread::Of(std::vector<double> samples) {
  std::ranges::sort(samples);
  const double median = (samples[(samples.size() - 1) / 2] + samples[samples.size() / 2]) / 2;
  return {median, samples.front(), samples.back()};
}

Spread Comparison::Ratio(const Series& other) const {
  std::vector<double> ratios = other.rounds;
  for (std::size_t i = 0; i < ratios.size(); ++i) {
    const double first = series.front().rounds[i];
    ratios[i] = figure.more_is_better ? first / ratios[i] : ratios[i] / first;
  }
  return Spread::Of(ratios);
}

}  // namespace halocache::bench
