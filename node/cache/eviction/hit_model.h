#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace halocache::cache {

// The laps of the clock's hand, modulo 1024.
class Lap {
 public:
  static constexpr unsigned kMask = 1023;
  static constexpr unsigned kMaxAge = 1000;

  unsigned number() const { return number_; }
  unsigned next() const { return (number_ + 1) & kMask; }
  void Advance() { number_ = next(); }

  // The laps since `lap`, which may also be the next one.
  unsigned Since(unsigned lap) const { return lap == next() ? 0 : (number_ - lap) & kMask; }
  unsigned Before(unsigned age) const { return (number_ - age) & kMask; }

 private:
  unsigned number_ = 0;
};

// Learns how likely an item is to be hit, from how often it has been (its frequency) and how many
// laps ago (its age), and from that what it is worth to keep it.
class HitModel {
 public:
  static constexpr unsigned kNewFrequency = 8;
  static constexpr int kDoubling = 2400;  // The unit of worth, which is in fixed point.

  HitModel();

  // The frequency of an item that is hit at `age`.
  static unsigned FrequencyAfterHit(unsigned frequency, unsigned age);

  void CountLap(unsigned frequency, unsigned age) { ++laps_[CellOf(frequency, age)]; }
  void CountLaps(unsigned frequency, unsigned age, float laps) {
    exposures_[CellOf(frequency, age)] += laps;
  }
  void CountHit(unsigned frequency, unsigned age) { ++hits_[CellOf(frequency, age)]; }

  // log2 of the hits per lap of residence that keeping such an item yields, if it is kept for the
  // best length of time.
  int Worth(unsigned frequency, unsigned age) const { return worth_[CellOf(frequency, age)]; }

  // Evictions are the model's clock: it is refitted, and forgets, as they pass.
  void CountEviction(std::size_t items);

 private:
  static constexpr std::size_t kBands = 8;  // Of frequency.
  static constexpr std::size_t kBins = 18;  // Of age.

  static std::size_t CellOf(unsigned frequency, unsigned age) {
    return kBandOf[frequency] * kBins + kBinOf[age];
  }

  double HitChancePerLap(std::size_t band, std::size_t bin) const;
  void Fit(std::size_t band);

  static const std::array<std::uint8_t, 256> kBandOf;
  static const std::array<std::uint8_t, Lap::kMask + 1> kBinOf;

  std::array<double, kBands * kBins> exposures_{};
  // Yet to be added to those. Neighbours often share a cell, and integers add up in a row faster.
  std::array<std::size_t, kBands * kBins> laps_{};
  std::array<double, kBands * kBins> hits_{};
  std::array<int, kBands * kBins> worth_{};
  std::size_t evictions_ = 0;  // Since the last fit.
  std::size_t fit_after_ = 16;
};

}  // namespace halocache::cache
