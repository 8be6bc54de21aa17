#include "node/cache/eviction/sweep.h"

#include <algorithm>
#include <bit>
#include <limits>

#include "node/cache/value/census.h"
#include "proto/debug/dcheck.h"

namespace halocache::cache {
namespace {

constexpr Score kCeilingRise = kScorePerDoubling / 16;
constexpr std::size_t kMaxVisits = 4096;  // A run's items may be alike, so this is few enough runs.
constexpr std::size_t kLargeItems = 8192;

}  // namespace

std::size_t Sweep::GhostOffset(std::size_t chunks) {
  return Ghosts::Table::OffsetAfter(chunks * sizeof(Slot));
}

std::size_t Sweep::GhostBuckets(std::size_t history) {
  return std::max<std::size_t>(1, history / std::tuple_size_v<Ghosts::Bucket>);
}

std::size_t Sweep::StateBytes(std::size_t chunks, std::size_t history) {
  return GhostOffset(chunks) + GhostBuckets(history) * sizeof(Ghosts::Bucket);
}

Sweep::Sweep(const PolicyOptions& /*options*/, const PolicyPages& pages)
    : layout_(pages),
      appraiser_(*pages.appraiser),
      dial_(pages),
      ghosts_(
          {pages.space, pages_, GhostOffset(pages.chunks_per_page), GhostBuckets(pages.history)}) {}

bool Sweep::IsLarge() const { return items_ >= kLargeItems; }

void Sweep::AddPage(PageId page) {
  pages_.push_back(page);
  dial_.AddPage(page);
}

void Sweep::RemovePage(PageId page) {
  nominees_.clear();
  RecogniseArrivals();
  *std::ranges::find(pages_, page) = pages_.back();
  pages_.pop_back();
  dial_.RemovePage(page);
}

void Sweep::Insert(ChunkId chunk, const Resident& item) {
  Save(chunk, Describe(item));
  ++items_;
  if (item.source != Source::kClient) return;  // It brings its history with it.
  appraiser_.CountNewKey(item.family);
  if (!has_evicted_) return;
  arrivals_.push_back({chunk, item.hash, item.refill});
  if (!IsLarge() || arrivals_.size() == kForesight) RecogniseArrivals();
}

// Gives new items the frequencies of their ghosts. Should a chunk have gone to another item
// meanwhile, that one is misjudged a little.
void Sweep::RecogniseArrivals() {
  for (const Arrival& arrival : arrivals_) ghosts_.Prefetch(arrival.hash);
  for (const Arrival& arrival : arrivals_) {
    const std::optional<Ghost> ghost = ghosts_.Take(arrival.hash);
    Usage usage = Load(arrival.chunk);
    if (!ghost || !usage.live()) continue;
    CountEvicted(ghost->last, -appraiser_.BytesOf(usage));
    const unsigned age = appraiser_.now().Since(ghost->last);
    usage.frequency =
        arrival.refill ? HitModel::FrequencyAfterHit(ghost->frequency, age) : ghost->frequency;
    Save(arrival.chunk, usage);
  }
  arrivals_.clear();
}

void Sweep::CountHit(ChunkId chunk) {
  Save(chunk, appraiser_.CountHit(Load(chunk), static_cast<std::uint32_t>(chunk)));
}

void Sweep::Overwrite(ChunkId chunk, const Resident& item) { Save(chunk, Describe(item)); }

void Sweep::Remove(ChunkId chunk) {
  Save(chunk, {});
  --items_;
}

bool Sweep::IsWorthRescuing(ChunkId chunk) const {
  return appraiser_.ScoreOf(Load(chunk), appraiser_.now(), horizon_) > ceiling_;
}

void Sweep::Move(ChunkId from, ChunkId to) {
  Save(to, Load(from));
  Save(from, {});
}

bool Sweep::Evict(TryEvict try_evict) {
  if (items_ == 0) return false;
  for (unsigned refusals = 0; refusals < kMaxRefusals; ++refusals) {
    // After a few refusals, whatever comes next will do: one item could be the lowest every time.
    const bool chooses = refusals < kMaxRefusals / 4;
    const ChunkId victim = chooses ? FirstNominee().chunk : NextItem();
    if (chooses) nominees_.pop_front();
    if (const std::optional<std::uint64_t> hash = try_evict(victim)) {
      Bury(victim, *hash);
      return true;
    }
  }
  return false;
}

void Sweep::Foresee(std::vector<ChunkId>& victims) {
  if (!IsLarge()) return;
  while (nominees_.size() < kForesight) Nominate();
  for (std::size_t i = 0; i < kForesight; ++i) victims.push_back(nominees_[i].chunk);
}

std::optional<Usage> Sweep::PeekVictim() {
  return items_ > 0 ? std::optional(FirstNominee().usage) : std::nullopt;
}

Sweep::Nominee Sweep::FirstNominee() {
  DCHECK(items_ > 0);
  for (;; nominees_.pop_front()) {
    if (nominees_.empty()) Nominate();
    const Nominee nominee = nominees_.front();
    if (Load(nominee.chunk) == nominee.usage) return nominee;
  }
}

// Nominates the items of the next run that has any at or below the ceiling, or else the lowest.
void Sweep::Nominate() {
  const Tick now = appraiser_.now();
  // The chunk is packed in below its score, which spares a branch that nobody could predict.
  std::int64_t lowest = std::numeric_limits<std::int64_t>::max();
  const std::size_t max_visits = std::min(kMaxVisits, 3 * items_);
  for (std::size_t visits = 0; visits < max_visits;) {
    const auto run = dial_.Draw();
    const auto first = static_cast<std::uint32_t>(run.first);
    std::uint32_t poor = 0;  // A bit for each chunk.
    for (std::uint32_t i = 0; i < run.chunks; ++i) {
      const Usage usage = run.slots[i].load(std::memory_order_relaxed);
      if (!usage.live()) continue;
      ++visits;
      const std::int64_t score = appraiser_.ScoreOf(usage, now, horizon_);
      lowest = std::min(lowest, score << 32 | (first + i));
      poor |= std::uint32_t{score <= ceiling_} << i;
    }
    if (poor == 0) continue;
    for (; poor != 0; poor &= poor - 1) {
      const ChunkId chunk{first + std::countr_zero(poor)};
      nominees_.push_back({chunk, Load(chunk)});
    }
    return;
  }
  // The poor ones have run out since the census. The next search must not take as long.
  ceiling_ = static_cast<Score>((lowest >> 32) + kCeilingRise);
  const ChunkId chunk{static_cast<std::uint32_t>(lowest)};
  nominees_.push_back({chunk, Load(chunk)});
}

// Any item, and another each time.
ChunkId Sweep::NextItem() {
  DCHECK(items_ > 0);
  while (true) {
    const auto run = dial_.Draw();
    std::array<ChunkId, Dial<Slot>::kRunChunks> live{};
    std::size_t count = 0;
    for (std::uint32_t i = 0; i < run.chunks; ++i) {
      const ChunkId chunk{static_cast<std::uint32_t>(run.first) + i};
      if (Load(chunk).live()) live[count++] = chunk;
    }
    if (count > 0) return live[refusals_++ % count];
  }
}

void Sweep::Bury(ChunkId chunk, std::uint64_t hash) {
  const Usage usage = Load(chunk);
  has_evicted_ = true;
  if (!appraiser_.IsCopy(usage)) {
    ghosts_.Add(hash, usage, appraiser_.now());
    CountEvicted(usage.last, appraiser_.BytesOf(usage));
  }
  Remove(chunk);
}

void Sweep::CountEvicted(unsigned last, float bytes) {
  if (appraiser_.now().Since(last) >= AgeProfile::kAges - 1) return;
  float& count = evicted_bytes_[last % AgeProfile::kAges];
  count = std::max(0.0F, count + bytes);
}

void Sweep::Survey(Sample& sample) {
  const auto load = [](const Slot& slot) { return slot.load(std::memory_order_relaxed); };
  dial_.Survey(load, sample);
  const Tick now = appraiser_.now();
  evicted_bytes_[now.next().number() % AgeProfile::kAges] = 0;
  for (unsigned age = 0; age < AgeProfile::kAges; ++age) {
    sample.evicted_bytes[age] = evicted_bytes_[(now.number() - age) % AgeProfile::kAges];
  }
}

void Sweep::Heed(const Valuation& valuation) {
  horizon_ = valuation.horizon;
  ceiling_ = valuation.ceiling;
  nominees_.clear();
}

}  // namespace halocache::cache
