#include "node/cache/eviction/ghosts.h"

#include <algorithm>
#include <utility>

namespace halocache::cache {
namespace {

constexpr unsigned kMaxGhostAge = 900;

// How fast a ghost of each frequency fades.
constexpr auto kFadePerLap = [] {
  std::array<std::uint16_t, 256> fade{};
  for (unsigned frequency = 0; frequency < fade.size(); ++frequency) {
    fade[frequency] = 10 * UINT16_MAX / (10 + frequency);
  }
  return fade;
}();

unsigned GhostMarkOf(std::uint64_t hash) { return std::max<unsigned>(1, hash & 0xfff); }

}  // namespace

void Ghosts::Add(std::uint64_t hash, unsigned last, unsigned frequency, Lap lap) {
  if (lap.Since(last) >= kMaxGhostAge) return;
  Bucket& bucket = table_.BucketOf(hash);
  // The place is packed in below the score, which spares the branches that nobody could predict.
  std::size_t weakest = 0;
  for (std::size_t place = 0; place < bucket.size(); ++place) {
    const Ghost ghost = bucket[place];
    const std::size_t faded =
        ghost.fingerprint == 0 ? UINT32_MAX : lap.Since(ghost.last) * kFadePerLap[ghost.frequency];
    weakest = std::max(weakest, faded * bucket.size() + place);
  }
  bucket[weakest % bucket.size()] = {GhostMarkOf(hash), last, frequency};
}

std::optional<Ghost> Ghosts::Take(std::uint64_t hash) {
  for (Ghost& ghost : table_.BucketOf(hash)) {
    if (ghost.fingerprint == GhostMarkOf(hash)) return std::exchange(ghost, {});
  }
  return std::nullopt;
}

void Ghosts::Survey(HitModel& model, Lap lap, float laps) {
  const float laps_per_round = laps * static_cast<float>(table_.size());
  for (Ghost& ghost : table_.NextInTurn()) {
    if (ghost.fingerprint == 0) continue;
    const unsigned age = lap.Since(ghost.last);
    model.CountLaps(ghost.frequency, age, laps_per_round);
    if (age >= kMaxGhostAge) ghost = {};
  }
}

}  // namespace halocache::cache
