#include "node/cache/value/appraiser.h"

#include <cmath>

namespace halocache::cache {
namespace {

constexpr float kTurnoversRemembered = 4;  // How long a sampled key is watched, on average.

}  // namespace

const std::array<Score, Tick::kRange> Appraiser::kLogOfAge = [] {
  std::array<Score, Tick::kRange> logs{};
  for (std::size_t age = 0; age < logs.size(); ++age) {
    logs[age] = static_cast<Score>(std::lround(kScorePerDoubling * std::log2(age + 1)));
  }
  return logs;
}();

Appraiser::Appraiser(std::size_t memory_bytes)
    : sampling_per_byte_(0x1p32F * Departures::kPlaces /
                         (kTurnoversRemembered * static_cast<float>(memory_bytes))) {}

FamilyId Appraiser::GuessFamily(std::uint32_t stem, std::size_t bytes, Cost cost) {
  for (const Origin origin : {Origin::kStatedRefill, OriginAfterWait(cost)}) {
    const std::optional<FamilyId> family = families_.Peek(stem, bytes, origin);
    if (family && TermsOf(*family).trusted) return *family;
  }
  return families_.Find(stem, bytes, Origin::kHandedOver);
}

Usage Appraiser::UsageOf(FamilyId family, Cost cost, std::size_t bytes, unsigned frequency,
                         unsigned age) const {
  const int nominal = Cost::kStepsPerDoubling * Families::Log2BytesOf(families_.size(family));
  const int steps = cost.code() + nominal - EighthsOfLog2(bytes);
  const int weight = (steps * int{Usage::kWeightPerDoubling} + 4) / Cost::kStepsPerDoubling;
  return {.frequency = frequency,
          .last = Tick(now().number() - age).number(),
          .weight = static_cast<unsigned>(std::clamp<int>(weight, 0, Usage::kMaxWeight)),
          .family = family};
}

float Appraiser::ShareWatched(FamilyId family) const {
  return std::min(1.0F, BytesOf({.family = family}) * sampling_per_byte_ * 0x1p-32F);
}

void Appraiser::CountReturn(Usage usage, std::uint64_t hash) {
  CountHit(usage, static_cast<std::uint32_t>(hash));
  TrustIn(usage.family).CountReturn();
}

Claim Appraiser::ClaimOf(Usage usage) const {
  // The horizon wavers, so what is close to it must not move pages to and fro.
  const Terms terms = TermsOf(usage.family);
  const Tick tick = now();
  Score score = ScoreOf(usage, tick);
  if (score >= kLowestProtected && tick.Since(usage.last) > terms.horizon.Of(usage) * 7 / 8) {
    score = kLowestProtected - 1;
  }
  return {score, IsProven(usage)};
}

}  // namespace halocache::cache
