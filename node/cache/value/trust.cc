#include "node/cache/value/trust.h"

namespace halocache::cache {
namespace {

constexpr float kMinRefills = 8;
constexpr float kShareToTrust = 0.9;
constexpr float kShareToDoubt = 0.85;
constexpr unsigned kTicksToDoubt = 4;  // Refills lag their misses.
// A session that is read and then touched has one update to two reads.
constexpr float kUpdatedShare = 0.4;

// Evidence fades as more comes, and not with time: a family that is kept well shows little.
void Accumulate(float& whole, float& part, Tally& new_whole, Tally& new_part) {
  constexpr float kRemembered = 512;
  const float fading = whole > kRemembered ? kRemembered / whole : 1;
  whole = whole * fading + new_whole.Take();
  part = part * fading + new_part.Take();
}

}  // namespace

void Trust::Review() {
  Accumulate(returns_, refills_, new_returns_, new_refills_);
  Accumulate(reads_, updates_, new_reads_, new_updates_);
  if (refills_ >= kMinRefills && refills_ >= kShareToTrust * returns_) refilled_ = true;
  doubtful_ticks_ = refilled_ && refills_ < kShareToDoubt * returns_ ? doubtful_ticks_ + 1 : 0;
  if (doubtful_ticks_ == kTicksToDoubt) refilled_ = false;
}

void Trust::Clear() {
  Review();
  returns_ = refills_ = reads_ = updates_ = 0;
  refilled_ = false;
}

bool Trust::updated() const { return updates_ > kUpdatedShare * (reads_ + 4); }

}  // namespace halocache::cache
