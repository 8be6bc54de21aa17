#include "node/cache/eviction/ghosts.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace halocache::cache {
namespace {

constexpr unsigned kMaxGhostAge = 900;

unsigned FingerprintOf(std::uint64_t hash) { return std::max<unsigned>(1, hash & 0xfff); }

std::uint64_t Remix(std::uint64_t hash) { return (hash ^ hash >> 29) * 0x9e3779b97f4a7c15 + 1; }

// An even choice among `count` that changes for only 1 hash in `count` when one is added.
std::size_t ChooseConsistently(std::uint64_t hash, std::size_t count) {
  const std::size_t range = std::bit_ceil(count);
  const std::size_t first = (hash >> 32) & (range - 1);
  if (first < count) return first;
  for (int draw = 0; draw < 16; ++draw) {
    hash = Remix(hash);
    const std::size_t choice = (hash >> 32) & (range - 1);
    if (choice < range / 2) break;
    if (choice < count) return choice;
  }
  return first - range / 2;
}

}  // namespace

Ghosts::Bucket& Ghosts::BucketAt(std::size_t page, std::size_t bucket) const {
  return reinterpret_cast<Bucket*>(space_.MemoryOf(pages_[page]) + offset_)[bucket];
}

Ghosts::Bucket& Ghosts::BucketOf(std::uint64_t hash) const {
  const std::uint64_t mixed = Remix(hash);
  return BucketAt(ChooseConsistently(mixed, pages_.size()),
                  (mixed & UINT32_MAX) * buckets_per_page_ >> 32);
}

void Ghosts::Add(std::uint64_t hash, unsigned last, unsigned frequency, Lap lap) {
  if (lap.Since(last) >= kMaxGhostAge) return;
  Ghost* weakest = nullptr;
  float most_faded = -1;
  for (Ghost& ghost : BucketOf(hash)) {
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
  for (Ghost& ghost : BucketOf(hash)) {
    if (ghost.fingerprint == FingerprintOf(hash)) return std::exchange(ghost, {});
  }
  return std::nullopt;
}

void Ghosts::Survey(HitModel& model, Lap lap, float laps) {
  if (++survey_bucket_ == buckets_per_page_) {
    survey_bucket_ = 0;
    ++survey_page_;
  }
  if (survey_page_ >= pages_.size()) survey_page_ = 0;

  const float laps_per_round = laps * static_cast<float>(pages_.size() * buckets_per_page_);
  for (Ghost& ghost : BucketAt(survey_page_, survey_bucket_)) {
    if (ghost.fingerprint == 0) continue;
    const unsigned age = lap.Since(ghost.last);
    model.CountLaps(ghost.frequency, age, laps_per_round);
    if (age >= kMaxGhostAge) ghost = {};
  }
}

}  // namespace halocache::cache
