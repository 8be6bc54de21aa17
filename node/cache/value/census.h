#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "node/cache/value/appraiser.h"

namespace halocache::cache {

// What a census is shown of one size class.
struct Sample {
  // The eviction policy fills these. Bytes are as Appraiser::BytesOf gives them.
  std::vector<Usage> items;
  std::array<float, AgeProfile::kAges> evicted_bytes{};  // Of keys that are not back, by age.

  std::size_t wanted = 0;  // Items. See SampleSize.
  std::size_t population = 0;
  std::size_t pages = 0;
  float used_pages = 0;
};

// How many items stand for a class well enough. The horizon depends most on the largest classes.
inline std::size_t SampleSize(std::size_t population, double share_of_memory) {
  const std::size_t fewest = std::max<std::size_t>(256, std::lround(2048 * share_of_memory));
  return std::min(population, std::clamp<std::size_t>(population / 8, fewest, 4096));
}

// What it finds.
struct Valuation {
  std::size_t pages = 0;
  float unproven_pages = 0;      // Of items that are kept on no evidence. See Claim.
  Horizon horizon;               // Of the class by itself.
  Score ceiling = 0;             // An item with a higher score is a poor victim.
  Score margin = 0;              // The score of those that will go next.
  std::vector<Score> prices;     // The highest score lost by giving up 1, 2, 3... pages.
  std::size_t unread_pages = 0;  // So many of those would cost nothing that is being read.
};

// Ends each tick: learns from a sample of every class, and sets the Appraiser's scores for the
// next. For one thread at a time.
class Census {
 public:
  explicit Census(Appraiser& appraiser);

  // `pages` is all that the classes have or could take. Returns one valuation for each sample.
  std::span<const Valuation> Take(std::span<const Sample> samples, std::size_t pages,
                                  UnixTime time);
  // Values the classes anew within a tick, by the scores as they are.
  std::span<const Valuation> Revalue(std::span<const Sample> samples);

 private:
  // Of one family, in this census.
  struct Count {
    float items = 0;
    float pages = 0;
    float weights = 0;  // The sum over its items.
    bool trusted = false;
    bool read = false;
    bool small = false;
    bool settled = false;
  };

  // Of one family, from census to census.
  struct History {
    float pages = 0;           // A running mean.
    unsigned grace_ticks = 0;  // For a newcomer to grow in, before it too may be retired.
  };

  float PagesPerByte(const Sample& sample) const;
  AgeProfile Tabulate(const Sample& sample);
  void Learn(FamilyId family);
  void SetWorths(FamilyId family, const HitModel::Yields& yields);
  void FavourSmallFamilies(float pages);
  unsigned DearestWeight(float pages) const;
  void SetTerms(float pages);
  void RetireLeastUsed(FamilyId first, float pages);
  bool IsUnwanted(FamilyId family) const;
  void Value(const Sample& sample, Valuation& valuation);

  Appraiser& appraiser_;
  Horizon horizon_;
  std::array<Count, Families::kCount> counts_;
  std::array<History, Families::kCount> histories_;
  std::vector<Valuation> valuations_;
  std::vector<Score> scores_;
};

}  // namespace halocache::cache
