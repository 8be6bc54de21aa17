#include "node/cache/value/horizon.h"

#include <algorithm>
#include <numeric>

namespace halocache::cache {
namespace {

// What lies beyond the horizon is kept by its worth, and victims are found there by sampling.
constexpr float kShareWithin = 0.9;
// With the rest of that, two fifths are for items that have been read twice, as in memcached.
// There they stay three times as long as others.
constexpr float kWarmShare = 0.3;
constexpr unsigned kWarmLifetimes = 3;

}  // namespace

void AgeProfile::Add(const AgeProfile& other) {
  for (unsigned age = 0; age < kAges; ++age) {
    warm_[age] += other.warm_[age];
    other_[age] += other.other_[age];
  }
}

Horizon AgeProfile::HorizonWithin(float capacity) const {
  std::array<float, kAges> warm_through{};
  std::partial_sum(warm_.begin(), warm_.end(), warm_through.begin());
  float other = 0;
  for (unsigned age = 0; age < kAges; ++age) {
    other += other_[age];
    const float reserve = warm_through[std::min(kWarmLifetimes * (age + 1), kAges) - 1];
    const float warm = std::max(warm_through[age], std::min(reserve, kWarmShare * capacity));
    if (other + warm <= kShareWithin * capacity) continue;

    const unsigned horizon = std::max(age, 1U);
    const unsigned reserve_end =
        std::ranges::upper_bound(warm_through, warm) - warm_through.begin();
    return {static_cast<std::uint16_t>(horizon),
            static_cast<std::uint16_t>(std::clamp(reserve_end, horizon, kWarmLifetimes * horizon))};
  }
  return {};
}

}  // namespace halocache::cache
