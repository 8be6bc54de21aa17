#include "node/cache/value/hit_model.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace halocache::cache {
namespace {

// Where each starts, and where the last ends.
constexpr std::array<unsigned, HitModel::kBands + 1> kBandStarts = {0,  5,  7,  10, 14,
                                                                    20, 32, 56, 64};
constexpr std::array<unsigned, HitModel::kBins + 1> kBinStarts = {
    0, 1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 160, 320, 768, Tick::kRange};

constexpr float kPriorHits = 2;
constexpr float kRecentFading = 0.75;
constexpr float kSurpriseHits = 16;  // Fewer hits than this may fail to come by chance.

template <std::size_t kValues, std::size_t kStarts>
constexpr auto Invert(const std::array<unsigned, kStarts>& starts) {
  std::array<std::uint8_t, kValues> index_of{};
  for (std::size_t i = 0; i + 1 < kStarts; ++i) {
    for (unsigned value = starts[i]; value < starts[i + 1]; ++value) index_of[value] = i;
  }
  return index_of;
}

constexpr float MiddleOf(std::size_t bin) { return (kBinStarts[bin] + kBinStarts[bin + 1]) / 2.0F; }

// Until there are counts, assume that hits go with frequency and against age.
constexpr float ShapeOf(std::size_t band, std::size_t bin) {
  const unsigned frequency = std::max(kBandStarts[band], Usage::kOneUse);
  return 0.1F * frequency / Usage::kOneUse / (MiddleOf(bin) + 8);
}

}  // namespace

const std::array<std::uint8_t, Usage::kMaxFrequency + 1> HitModel::kBandOf =
    Invert<Usage::kMaxFrequency + 1>(kBandStarts);
const std::array<std::uint8_t, Tick::kRange> HitModel::kBinOf = Invert<Tick::kRange>(kBinStarts);

// Frequency halves in 16 turnovers.
const std::array<std::uint16_t, Tick::kRange> HitModel::kFading = [] {
  std::array<std::uint16_t, Tick::kRange> fading{};
  for (std::size_t age = 0; age < fading.size(); ++age) {
    fading[age] = std::lround(256 * std::exp2(age / (-16.0 * Tick::kPerTurnover)));
  }
  return fading;
}();

unsigned HitModel::MiddleAgeOf(std::size_t cell) {
  return static_cast<unsigned>(MiddleOf(cell % kBins) - 0.5F);
}

void HitModel::Recent::Fade() {
  const bool spent = hits + promise < 1e-3F;
  hits = spent ? 0 : kRecentFading * hits;
  promise = spent ? 0 : kRecentFading * promise;
}

float HitModel::Recent::Credit(float prior) const {
  return std::min(1.0F, (2 * hits + kSurpriseHits * prior) / (promise + kSurpriseHits));
}

void HitModel::Clear() {
  for (Tally& hits : new_hits_) hits.Take();
  new_waits_ = {};
  cells_ = {};
  recent_ = {};
  hits_ = 0;
}

void HitModel::Absorb(float memory_ticks) {
  const auto fade = [](float count, float factor) { return count < 1e-6F ? 0 : count * factor; };
  std::array<float, kCells> hits{};
  recent_.Fade();
  latest_hits_ = 0;
  for (std::size_t i = 0; i < kCells; ++i) {
    hits[i] = new_hits_[i].Take();
    latest_hits_ += hits[i];
    recent_.hits += hits[i];
    recent_.promise += (hits[i] + new_waits_[i]) * cells_[i].chance;
  }

  // While an application pauses, its items' waiting says nothing of which are the best of them.
  const float share_counted = activity();
  const float fading = 1 - 1 / memory_ticks;
  hits_ = 0;
  for (std::size_t i = 0; i < kCells; ++i) {
    Cell& cell = cells_[i];
    const float trials = hits[i] + share_counted * std::exchange(new_waits_[i], 0);
    cell.hits = fade(cell.hits, fading) + hits[i];
    cell.trials = fade(cell.trials, fading) + trials;
    cell.recent.Fade();
    cell.recent.hits += hits[i];
    cell.recent.promise += trials * cell.chance;
    hits_ += cell.hits;
  }
  has_news_ = false;
}

HitModel::Yields HitModel::Fit(float memory_ticks) {
  Absorb(memory_ticks);
  Yields yields{};
  if (hits_ == 0) return yields;
  EstimateChances();

  // A cell is credited only if an item no more frequent has been hit at a quarter of its age.
  unsigned oldest_hit = 0;
  for (std::size_t band = 0; band < kBands; ++band) {
    float hits = 0;
    for (std::size_t bin = kBins; bin-- > 0 && hits < 0.5F;) {
      hits += cells_[band * kBins + bin].hits;
      if (hits >= 0.5F) oldest_hit = std::max(oldest_hit, kBinStarts[bin + 1]);
    }
    FindYields(band, yields);
    for (std::size_t bin = 0; bin < kBins; ++bin) {
      if (kBinStarts[bin] >= 4 * oldest_hit) yields[band * kBins + bin] = 0;
    }
  }
  return yields;
}

// Each cell's prior is scaled by what the next younger one has shown. Were it not, ages that have
// never been tried would look better than those that have been tried in vain, and the newest items
// would go first.
void HitModel::EstimateChances() {
  float first_scale = 1;
  for (std::size_t band = 0; band < kBands; ++band) {
    float scale = first_scale;
    for (std::size_t bin = 0; bin < kBins; ++bin) {
      Cell& cell = cells_[band * kBins + bin];
      const float prior = std::clamp(scale * ShapeOf(band, bin), 1e-9F, 0.5F);
      const float smoothed = (cell.hits + kPriorHits) / (cell.trials + kPriorHits / prior);
      const float certain = (cell.hits - 2 * std::sqrt(cell.hits)) / (cell.trials + 1);
      cell.chance = std::min(std::max(smoothed, certain), 0.999F);
      // Within its first tick, not all of an item's hits are counted.
      if (bin > 0) scale = cell.chance / ShapeOf(band, bin);
      if (bin == 1) first_scale = scale;
    }
  }
}

void HitModel::FindYields(std::size_t band, Yields& yields) const {
  std::array<float, kBins> hit_within{};
  std::array<float, kBins> ticks_within{};
  float credit = 1;
  for (std::size_t bin = 0; bin < kBins; ++bin) {
    // When a working set dies, as at a deploy, long experience is wrong at once, and also of the
    // ages that it has yet to reach.
    const Cell& cell = cells_[band * kBins + bin];
    credit = cell.recent.Credit(credit);
    const float chance = std::max(activity() * credit * cell.chance, 1e-9F);
    const auto width = static_cast<float>(kBinStarts[bin + 1] - kBinStarts[bin]);
    hit_within[bin] = -std::expm1(width * std::log1p(-chance));
    ticks_within[bin] = hit_within[bin] / chance;
  }
  for (std::size_t bin = 0; bin < kBins; ++bin) {
    float hit = 0;
    float ticks = 0;
    float& best = yields[band * kBins + bin];
    for (std::size_t end = bin; end < kBins; ++end) {
      ticks += (1 - hit) * ticks_within[end];
      hit += (1 - hit) * hit_within[end];
      best = std::max(best, hit / ticks);
    }
  }
}

}  // namespace halocache::cache
