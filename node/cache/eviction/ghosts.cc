#include "node/cache/eviction/ghosts.h"

#include <algorithm>
#include <utility>

namespace halocache::cache {
namespace {

constexpr unsigned kMaxGhostAge = 900;

unsigned FingerprintOf(std::uint64_t hash) { return std::max<unsigned>(1, hash & 0xfff); }

}  // namespace

void Ghosts::Add(std::uint64_t hash, unsigned last, unsigned frequency, Lap lap) {
  if (lap.Since(last) >= kMaxGhostAge) return;
  Ghost* weakest = nullptr;
  float most_faded = -1;
  for (Ghost& ghost : table_.BucketOf(hash)) {
    if (ghost.fingerprint == 0) {
      weakest = &ghost;
      break;
    }
    const float faded = lap.Since(ghost.last) / (1 + 0.1F * ghost.frequency);
    if (faded > most_faded) {
      most_faded = faded;
      weakest = &ghost;
    }
  }
  *weakest = {FingerprintOf(hash), last, frequency};
}

std::optional<Ghost> Ghosts::Take(std::uint64_t hash) {
  for (Ghost& ghost : table_.BucketOf(hash)) {
    if (ghost.fingerprint == FingerprintOf(hash)) return std::exchange(ghost, {});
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
