#include "node/cache/cost_meter.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace halocache::cache {
namespace {

constexpr unsigned kFingerprintBits = 20;
constexpr std::uint64_t kFingerprintMask = (1U << kFingerprintBits) - 1;
// A store that comes later than this was not waiting for the miss.
constexpr std::chrono::seconds kLongestWait{60};
constexpr std::uint8_t kTypicalSamples = 32;

std::uint64_t FingerprintOf(Hash hash) { return (hash & kFingerprintMask) | 1; }

}  // namespace

CostMeter::CostMeter(const Options& options)
    : mode_(options.cost),
      misses_(std::bit_floor(std::clamp<std::size_t>(options.memory_bytes >> 13, 1024, 8192))),
      shift_(64 - std::countr_zero(misses_.size())) {}

void CostMeter::NoteMiss(Hash hash) {
  Misses& misses = misses_[hash >> shift_];
  std::size_t place = 0;
  std::uint64_t oldest = UINT64_MAX;
  for (std::size_t i = 0; i < misses.size(); ++i) {
    const std::uint64_t rank =
        (misses[i] & kFingerprintMask) == FingerprintOf(hash) ? 0 : misses[i] + 1;
    place = rank < oldest ? i : place;
    oldest = std::min(oldest, rank);
  }
  misses[place] = tick() << kFingerprintBits | FingerprintOf(hash);
}

std::optional<Cost> CostMeter::TakeMiss(Hash hash) {
  for (std::uint64_t& miss : misses_[hash >> shift_]) {
    if ((miss & kFingerprintMask) != FingerprintOf(hash)) continue;
    const auto then = static_cast<std::int64_t>(std::exchange(miss, 0) >> kFingerprintBits);
    // Two threads that tell the time at once may set it back a little.
    const std::chrono::microseconds waited = kTick * std::max<std::int64_t>(0, tick() - then);
    if (waited > kLongestWait) break;
    // Below a millisecond, the wait says more of the network than of the value.
    return std::max(Cost(), Cost::FromMicroseconds(waited.count()));
  }
  return std::nullopt;
}

Cost CostMeter::Assess(Ledger& ledger, std::optional<Cost> stated, std::optional<Cost> waited,
                       std::optional<Cost> earlier) const {
  const std::optional<Cost> known = stated || mode_ == CostMode::kGiven ? stated : waited;
  if (known) {
    if (ledger.samples < kTypicalSamples) ++ledger.samples;
    ledger.typical_code += (known->code() - ledger.typical_code) / ledger.samples;
  }
  const Cost typical = Cost::FromCode(static_cast<unsigned>(2 * ledger.typical_code + 1) / 2);
  const Cost cost = known.value_or(earlier.value_or(typical));
  if (waited) ledger.missed_microseconds += cost.microseconds();
  return cost;
}

}  // namespace halocache::cache
