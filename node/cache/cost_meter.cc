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
// Misses that go on for longer than this are of a key that nobody is recomputing.
constexpr std::chrono::seconds kLongestRun{10};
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
  const bool continues =
      (misses[place] & kFingerprintMask) == FingerprintOf(hash) &&
      tick() - static_cast<std::int64_t>(misses[place] >> kFingerprintBits) <= kLongestRun / kTick;
  if (!continues) misses[place] = tick() << kFingerprintBits | FingerprintOf(hash);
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

CostMeter::Assessment CostMeter::Assess(Ledger& ledger, const Clues& clues) {
  // Another client's miss may have come first, and this one's may be from an earlier run.
  std::optional<Cost> waited = clues.missed;
  if (clues.waits.own)
    waited = std::max(Cost(), std::min(*clues.waits.own, waited.value_or(*clues.waits.own)));
  const bool infers = mode_ != CostMode::kGiven;

  std::optional<Cost> known = clues.stated;
  if (!known && infers) known = waited;
  if (!known && infers && !clues.earlier) known = clues.waits.shared;
  if (known) Learn(ledger, clues.stem, *known);
  const Cost cost = known ? *known : clues.earlier ? *clues.earlier : Typical(ledger, clues.stem);

  if (clues.missed) ledger.missed_microseconds += cost.microseconds();
  if (clues.stated) return {cost, waited ? Origin::kStatedRefill : Origin::kStated};
  if (!waited) return {cost, Origin::kUnasked};
  return {cost, mode_ == CostMode::kInfer ? OriginAfterWait(*waited) : Origin::kComputed};
}

void CostMeter::Learn(Ledger& ledger, std::uint32_t stem, Cost cost) {
  if (ledger.samples < kTypicalSamples) ++ledger.samples;
  ledger.typical_code += (cost.code() - ledger.typical_code) / ledger.samples;

  if (stem == 0) return;
  std::atomic<std::uint32_t>& median = medians_[stem % medians_.size()];
  const std::uint32_t held = median.load(std::memory_order_relaxed);
  const std::uint32_t seen = stem << 8 | cost.code();
  // Small differences are let pass, so that threads seldom write it.
  if (held >> 8 != seen >> 8) {
    median.store(seen, std::memory_order_relaxed);
  } else if (std::max(held, seen) - std::min(held, seen) > 2) {
    median.store(seen > held ? held + 1 : held - 1, std::memory_order_relaxed);
  }
}

Cost CostMeter::Typical(const Ledger& ledger, std::uint32_t stem) const {
  const std::uint32_t held = medians_[stem % medians_.size()].load(std::memory_order_relaxed);
  if (stem != 0 && held >> 8 == stem << 8 >> 8) return Cost::FromCode(held & 0xff);
  return Cost::FromCode(static_cast<unsigned>(2 * ledger.typical_code + 1) / 2);
}

}  // namespace halocache::cache
