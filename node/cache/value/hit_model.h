#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "node/cache/value/tally.h"
#include "node/cache/value/usage.h"

namespace halocache::cache {

// Learns how likely an item of one family is to be hit, from how often it has been (its frequency)
// and how many ticks ago (its age). Items that are alike in both share a cell.
//
// CountHit is thread-safe. The rest is for one thread at a time.
class HitModel {
 public:
  static constexpr std::size_t kBands = 8;  // Of frequency.
  static constexpr std::size_t kBins = 16;  // Of age.
  static constexpr std::size_t kCells = kBands * kBins;

  // For each cell, the hits for a tick of residence that keeping such an item yields, if it is kept
  // for the best length of time. 0 where nothing like it has been seen to be hit.
  using Yields = std::array<float, kCells>;

  static std::size_t CellOf(unsigned frequency, unsigned age) {
    return kBandOf[frequency] * kBins + kBinOf[age];
  }
  static unsigned MiddleAgeOf(std::size_t cell);

  // The frequency of an item that is hit at `age`.
  static unsigned FrequencyAfterHit(unsigned frequency, unsigned age) {
    return std::min(Usage::kMaxFrequency, (frequency * kFading[age] + 128) / 256 + Usage::kOneUse);
  }

  void CountHit(unsigned frequency, unsigned age, std::uint32_t seed) {
    new_hits_[CellOf(frequency, age)].Add(seed);
  }
  // So many such keys, whether kept or evicted, have waited through this tick.
  void CountWaiting(unsigned frequency, unsigned age, float keys) {
    new_waits_[CellOf(frequency, age)] += keys;
    has_news_ = true;
  }
  // Whether any key has been counted as waiting since the last fit.
  bool has_news() const { return has_news_; }

  // Ends a tick. Evidence fades by a factor of e over `memory_ticks`.
  Yields Fit(float memory_ticks);
  void Clear();

  // All the hits that it remembers.
  float hits() const { return hits_; }
  float latest_hits() const { return latest_hits_; }  // Of the last tick.

 private:
  // The hits of the last few ticks, and those that experience had promised.
  struct Recent {
    void Fade();
    // How far experience still holds: 1, unless under half of those hits have come.
    float Credit(float prior) const;

    float hits = 0;
    float promise = 0;
  };

  struct Cell {
    float hits = 0;
    float trials = 0;
    float chance = 0;  // Of a hit within a tick, by those two.
    Recent recent;
  };

  float activity() const { return recent_.Credit(1); }
  void Absorb(float memory_ticks);
  void EstimateChances();
  void FindYields(std::size_t band, Yields& yields) const;

  static const std::array<std::uint8_t, Usage::kMaxFrequency + 1> kBandOf;
  static const std::array<std::uint8_t, Tick::kRange> kBinOf;
  static const std::array<std::uint16_t, Tick::kRange> kFading;  // In 256ths.

  std::array<Tally, kCells> new_hits_;
  std::array<float, kCells> new_waits_{};
  std::array<Cell, kCells> cells_;
  Recent recent_;  // Of all cells.
  float hits_ = 0;
  float latest_hits_ = 0;
  bool has_news_ = false;
};

}  // namespace halocache::cache
