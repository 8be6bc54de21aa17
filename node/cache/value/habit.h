#pragma once

#include "node/cache/value/tally.h"
#include "node/cache/value/usage.h"

namespace halocache::cache {

// Notices when a family's hits give way to new keys, as at a deploy or a warm-up. What has been
// learned of the family then says little of those keys, until they have been watched for a
// turnover.
//
// CountNewKey is thread-safe. The rest is for one thread at a time.
class Habit {
 public:
  void CountNewKey() { new_keys_.Add(); }

  // Ends a tick that had so many hits.
  void Review(float hits) {
    const float uses = hits + new_keys_.Take();
    if (uses > 0) {
      recent_.Add(hits, uses, kRecentFading);
      usual_.Add(hits, uses, kUsualFading);
    }
    // A share of the uses, since the length of a tick depends on all other families too.
    const bool upset =
        uses > 0 && (recent_.hits + kChanceHits) / recent_.uses < usual_.hits / usual_.uses / 2;
    upset_ticks_ = upset ? Tick::kPerTurnover : upset_ticks_ - (upset_ticks_ > 0 ? 1 : 0);
  }
  void Clear() {
    new_keys_.Take();
    recent_ = usual_ = {};
    upset_ticks_ = 0;
  }

  bool upset() const { return upset_ticks_ > 0; }

 private:
  static constexpr float kRecentFading = 0.6;
  static constexpr float kUsualFading = 1 - 1.0 / (4 * Tick::kPerTurnover);
  static constexpr float kChanceHits = 8;

  struct Counts {
    void Add(float more_hits, float more_uses, float fading) {
      hits = (hits < 1e-3F ? 0 : fading * hits) + more_hits;
      uses = fading * uses + more_uses;
    }

    float hits = 0;
    float uses = 0;
  };

  Tally new_keys_;
  Counts recent_;
  Counts usual_;
  unsigned upset_ticks_ = 0;
};

}  // namespace halocache::cache
