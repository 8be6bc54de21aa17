#include "node/cache/value/trust.h"

#include <algorithm>

#include "node/cache/value/usage.h"

namespace halocache::cache {
namespace {

// A few stray keys of another kind must not speak for a family that is otherwise never evicted.
constexpr float kMinRefills = 8;
constexpr float kMinRefillsPerItem = 1.0 / 32;
constexpr float kRecentRefillsFading = 1 - 1.0 / (4 * Tick::kPerTurnover);
constexpr float kShareToTrust = 0.9;
constexpr float kShareToDoubt = 0.85;
constexpr unsigned kTicksToDoubt = 4;  // Refills lag their misses.
// A session that is read and then touched has one update to two reads.
constexpr float kUpdatedShare = 0.4;

// Evidence fades as more comes, and not with time: a family that is kept well shows little.
void Accumulate(float& whole, float& part, float new_whole, float new_part) {
  constexpr float kRemembered = 512;
  const float fading = whole > kRemembered ? kRemembered / whole : 1;
  whole = whole * fading + new_whole;
  part = part * fading + new_part;
}

}  // namespace

void Trust::Review(float items) {
  const float new_refills = new_refills_.Take();
  Accumulate(returns_, refills_, new_returns_.Take(), new_refills);
  Accumulate(reads_, updates_, new_reads_.Take(), new_updates_.Take());
  recent_refills_ =
      (recent_refills_ < 0.01F ? 0 : kRecentRefillsFading * recent_refills_) + new_refills;
  const bool enough = recent_refills_ >= std::max(kMinRefills, kMinRefillsPerItem * items);
  if (enough && refills_ >= kShareToTrust * returns_) refilled_ = true;
  doubtful_ticks_ = refilled_ && refills_ < kShareToDoubt * returns_ ? doubtful_ticks_ + 1 : 0;
  if (doubtful_ticks_ == kTicksToDoubt) refilled_ = false;
}

void Trust::Clear() {
  Review(0);
  returns_ = refills_ = recent_refills_ = reads_ = updates_ = 0;
  refilled_ = false;
}

bool Trust::updated() const { return updates_ > kUpdatedShare * (reads_ + 4); }

}  // namespace halocache::cache
