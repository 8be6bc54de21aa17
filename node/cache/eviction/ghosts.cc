#include "node/cache/eviction/ghosts.h"

#include <algorithm>
#include <utility>

namespace halocache::cache {
namespace {

// How fast a ghost of each frequency fades.
constexpr auto kFadePerTick = [] {
  std::array<std::uint16_t, Usage::kMaxFrequency + 1> fade{};
  for (unsigned frequency = 0; frequency < fade.size(); ++frequency) {
    fade[frequency] = 5 * UINT16_MAX / (5 + frequency);
  }
  return fade;
}();

unsigned GhostMarkOf(std::uint64_t hash) { return std::max<unsigned>(1, hash & 0x7fff); }

}  // namespace

void Ghosts::Add(std::uint64_t hash, Usage usage, Tick now) {
  Bucket& bucket = table_.BucketOf(hash);
  // The place is packed in below the score, which spares the branches that nobody could predict.
  std::size_t weakest = 0;
  for (std::size_t place = 0; place < bucket.size(); ++place) {
    const Ghost ghost = bucket[place];
    const std::size_t faded =
        ghost.fingerprint == 0 ? UINT32_MAX : now.Since(ghost.last) * kFadePerTick[ghost.frequency];
    weakest = std::max(weakest, faded * bucket.size() + place);
  }
  bucket[weakest % bucket.size()] = {GhostMarkOf(hash), usage.last, usage.frequency};
}

std::optional<Ghost> Ghosts::Take(std::uint64_t hash) {
  for (Ghost& ghost : table_.BucketOf(hash)) {
    if (ghost.fingerprint == GhostMarkOf(hash)) return std::exchange(ghost, {});
  }
  return std::nullopt;
}

}  // namespace halocache::cache
