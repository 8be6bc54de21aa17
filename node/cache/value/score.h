#pragma once

#include <cstdint>

namespace halocache::cache {

// What a byte of an item is worth, on one logarithmic scale for the whole cache. The lowest goes
// first. The scale has three tiers:
//
//   idle       No such item has been seen to be read at such an age. The oldest is lowest.
//   useful     By the recompute time that it is expected to save.
//   protected  Its miss is not known to be cheap, and LRU would keep it. The oldest is lowest.
using Score = std::int16_t;

inline constexpr Score kScorePerDoubling = 32;
inline constexpr Score kLowestUseful = 64 * kScorePerDoubling;
inline constexpr Score kLowestProtected = 160 * kScorePerDoubling;
inline constexpr Score kScoreEnd = 192 * kScorePerDoubling;

// An item's claim on the memory of other size classes.
struct Claim {
  Score score = 0;
  bool proven = false;  // Items like it have been seen to be read again at its age.
};

}  // namespace halocache::cache
