#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "node/cache/cost.h"
#include "node/cache/item.h"
#include "node/cache/value/departures.h"
#include "node/cache/value/families.h"
#include "node/cache/value/habit.h"
#include "node/cache/value/hit_model.h"
#include "node/cache/value/horizon.h"
#include "node/cache/value/score.h"
#include "node/cache/value/trust.h"
#include "node/cache/value/usage.h"

namespace halocache::cache {

// Scores the items of all size classes on one scale, and gathers the evidence for that: hits, and
// what becomes of evicted keys. Once a tick, a Census turns the evidence into new scores.
//
// Thread-safe, and takes no lock. A race misjudges one item a little.
class Appraiser {
 public:
  explicit Appraiser(std::size_t memory_bytes);

  Tick now() const { return now_.load(std::memory_order_relaxed); }
  Families& families() { return families_; }

  // For an item that is handed over, whose origin is not known: a trusted family that it could be
  // of, or else one that is protected.
  FamilyId GuessFamily(std::uint32_t stem, std::size_t bytes, Cost cost);

  // Of a new item, or of one whose value is replaced.
  Usage UsageOf(FamilyId family, Cost cost, std::size_t bytes, unsigned frequency,
                unsigned age = 0) const;
  // Roughly, from its family.
  float BytesOf(Usage usage) const {
    return static_cast<float>(1U << Families::Log2BytesOf(families_.size(usage.family)));
  }

  bool IsCopy(Usage usage) const { return families_.origin(usage.family) == Origin::kCopy; }

  // Only an item's first two hits count, and then one a tick.
  bool WouldCountHit(Usage usage) const { return usage.last != now().number() || !usage.warm(); }
  // `seed` is any number that differs from item to item.
  Usage CountHit(Usage usage, std::uint32_t seed) {
    const Tick tick = now();
    const unsigned age = tick.Since(usage.last);
    records_[usage.family].model.CountHit(usage.frequency, age, seed);
    usage.frequency = HitModel::FrequencyAfterHit(usage.frequency, age);
    usage.last = tick.number();
    return usage;
  }
  void CountNewKey(FamilyId family) { records_[family].habit.CountNewKey(); }
  Trust& TrustIn(FamilyId family) { return records_[family].trust; }

  // Whether to call NoteEviction: large items matter more, and so are sampled more.
  bool Samples(std::size_t bytes, std::uint32_t chance) const {
    return chance < static_cast<float>(bytes) * sampling_per_byte_;
  }
  void NoteEviction(std::uint64_t hash, Usage usage, UnixTime expiry) {
    departures_.Add(hash, usage, expiry);
  }

  // These are for a key that is not there.
  void Prefetch(std::uint64_t hash) const { departures_.Prefetch(hash); }
  void NoteMiss(std::uint64_t hash, UnixTime time) {
    if (const auto usage = departures_.Miss(hash, time, now())) CountReturn(*usage, hash);
  }
  void NoteStore(std::uint64_t hash) {
    if (const auto usage = departures_.Forget(hash)) TrustIn(usage->family).CountRefill();
  }
  void Forget(std::uint64_t hash) { departures_.Forget(hash); }

  // An item that is not proven is protected only up to `class_horizon`, so that a class which is
  // short of pages still keeps its own most useful items.
  Score ScoreOf(Usage usage, Tick now, Horizon class_horizon = {}) const {
    const unsigned age = now.Since(usage.last);
    const Terms terms = TermsOf(usage.family);
    const int worth = WorthOf(usage, age);
    const bool unbounded = ((worth & kProven) | terms.small) != 0;
    const unsigned horizon =
        std::min(terms.horizon.Of(usage), unbounded ? Horizon::kNone : class_horizon.Of(usage));
    const int weighed = worth + std::max<int>(usage.weight, terms.min_weight) * kScorePerWeight;
    const int protection = terms.protection + (usage.warm() ? kWarmBonus : 0);
    return static_cast<Score>((age < horizon ? protection : weighed) - kLogOfAge[age]);
  }
  Claim ClaimOf(Usage usage) const;

 private:
  friend class Census;

  static constexpr int kScorePerWeight = kScorePerDoubling / Usage::kWeightPerDoubling;
  static constexpr int kWarmBonus = kScorePerDoubling * 3 / 2;
  static constexpr int kProven = 1;  // The lowest bit of a worth. See Claim.
  static constexpr Score kProtection = kLowestProtected + 12 * kScorePerDoubling;
  static const std::array<Score, Tick::kRange> kLogOfAge;

  // How a family's items are treated. A new one's are all protected.
  struct alignas(8) Terms {
    Horizon horizon;                 // Younger ones are protected,
    Score protection = kProtection;  // with this score when they are new.
    std::uint8_t min_weight = 0;
    bool trusted : 1 = false;
    bool small : 1 = false;  // It is not bound by its class's horizon.
  };

  struct Record {
    HitModel model;
    Trust trust;
    Habit habit;
  };

  Terms TermsOf(FamilyId family) const { return terms_[family].load(std::memory_order_relaxed); }
  int WorthOf(Usage usage, unsigned age) const {
    return worths_[usage.family][HitModel::CellOf(usage.frequency, age)].load(
        std::memory_order_relaxed);
  }
  bool IsProven(Usage usage) const {
    return (WorthOf(usage, now().Since(usage.last)) & kProven) != 0;
  }
  float ShareWatched(FamilyId family) const;  // Of its evictions.
  void CountReturn(Usage usage, std::uint64_t hash);

  const float sampling_per_byte_;
  std::atomic<Tick> now_;
  Families families_;
  std::array<std::atomic<Terms>, Families::kCount> terms_;
  // An unprotected item's score, but for its weight and its exact age.
  std::array<std::array<std::atomic<Score>, HitModel::kCells>, Families::kCount> worths_{};
  std::array<Record, Families::kCount> records_;
  Departures departures_;
};

}  // namespace halocache::cache
