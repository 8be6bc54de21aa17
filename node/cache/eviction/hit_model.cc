#include "node/cache/eviction/hit_model.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace halocache::cache {
namespace {

// Where each starts, and where the last ends.
constexpr std::array<unsigned, 9> kBandStarts = {0, 9, 14, 20, 28, 40, 64, 112, 256};
constexpr std::array<unsigned, 19> kBinStarts = {0,  1,  2,  3,  4,   6,   8,   12,  16,  24,
                                                 32, 48, 64, 96, 128, 192, 256, 512, 1024};

template <std::size_t kValues, std::size_t kStarts>
constexpr auto Invert(const std::array<unsigned, kStarts>& starts) {
  std::array<std::uint8_t, kValues> index_of{};
  for (std::size_t i = 0; i + 1 < kStarts; ++i) {
    for (unsigned value = starts[i]; value < starts[i + 1]; ++value) index_of[value] = i;
  }
  return index_of;
}

// Frequency halves in 256 laps.
const auto kFading = [] {
  std::array<float, Lap::kMask + 1> fading{};
  for (std::size_t age = 0; age < fading.size(); ++age) fading[age] = std::exp2(age / -256.0);
  return fading;
}();

}  // namespace

const std::array<std::uint8_t, 256> HitModel::kBandOf = Invert<256>(kBandStarts);
const std::array<std::uint8_t, Lap::kMask + 1> HitModel::kBinOf = Invert<1024>(kBinStarts);

HitModel::HitModel() {
  for (std::size_t band = 0; band < kBands; ++band) Fit(band);
}

unsigned HitModel::FrequencyAfterHit(unsigned frequency, unsigned age) {
  const auto halves = static_cast<unsigned>(2 * frequency * kFading[age]);
  return std::min(255U, (halves + 1) / 2 + kNewFrequency);
}

void HitModel::CountEviction(std::size_t items) {
  if (++evictions_ < fit_after_) return;
  for (std::size_t cell = 0; cell < laps_.size(); ++cell) {
    exposures_[cell] += static_cast<double>(std::exchange(laps_[cell], 0));
  }
  for (std::size_t band = 0; band < kBands; ++band) Fit(band);

  const double memory = std::exp(-1.0 * evictions_ / std::max<std::size_t>(20'000, 8 * items));
  for (double& exposures : exposures_) exposures *= memory;
  for (double& hits : hits_) hits *= memory;
  evictions_ = 0;
  fit_after_ = std::min(2 * fit_after_, std::max<std::size_t>(256, items / 16));
}

double HitModel::HitChancePerLap(std::size_t band, std::size_t bin) const {
  // Until there are counts, assume that hits go with frequency and against age.
  const double frequency =
      band == 0 ? 1 : std::sqrt(kBandStarts[band] * kBandStarts[band + 1]) / kNewFrequency;
  const double age = (kBinStarts[bin] + kBinStarts[bin + 1]) / 2.0;
  const double prior = 0.1 * frequency / (age + 4);

  constexpr double kPriorHits = 2;
  const std::size_t cell = band * kBins + bin;
  return std::min(0.999, (hits_[cell] + kPriorHits) / (exposures_[cell] + kPriorHits / prior));
}

void HitModel::Fit(std::size_t band) {
  std::array<double, kBins> chance{};
  std::array<double, kBins> hit_within{};
  for (std::size_t bin = 0; bin < kBins; ++bin) {
    chance[bin] = HitChancePerLap(band, bin);
    hit_within[bin] = 1 - std::pow(1 - chance[bin], kBinStarts[bin + 1] - kBinStarts[bin]);
  }
  for (std::size_t bin = 0; bin < kBins; ++bin) {
    double hit = 0;
    double laps = 0;
    double best = 0;
    for (std::size_t horizon = bin; horizon < kBins; ++horizon) {
      const double first_hit_here = (1 - hit) * hit_within[horizon];
      hit += first_hit_here;
      laps += first_hit_here / chance[horizon];
      best = std::max(best, hit / laps);
    }
    worth_[band * kBins + bin] = static_cast<int>(std::lround(kDoubling * std::log2(best)));
  }
}

}  // namespace halocache::cache
