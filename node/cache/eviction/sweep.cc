#include "node/cache/eviction/sweep.h"

#include <algorithm>
#include <bit>
#include <limits>

#include "node/cache/value/census.h"

namespace halocache::cache {
namespace {

constexpr std::size_t kMinVisits = 16;
constexpr std::size_t kMaxVisits = 1024;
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
  Save(chunk, appraiser_.UsageOf(item.family, item.cost, item.bytes, item.frequency));
  appraiser_.CountNewKey(item.family);
  ++items_;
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

void Sweep::Hit(ChunkId chunk) {
  if (const Usage usage = Load(chunk); appraiser_.WouldCountHit(usage)) {
    Save(chunk, appraiser_.CountHit(usage));
  }
}

void Sweep::Overwrite(ChunkId chunk, const Resident& item) {
  Save(chunk, appraiser_.UsageOf(item.family, item.cost, item.bytes, Load(chunk).frequency));
}

void Sweep::Remove(ChunkId chunk) {
  Save(chunk, {});
  --items_;
}

bool Sweep::IsWorthRescuing(ChunkId chunk) const {
  return appraiser_.ScoreOf(Load(chunk), appraiser_.now(), horizon_) > rescue_bar_;
}

void Sweep::Move(ChunkId from, ChunkId to) {
  Save(to, Load(from));
  Save(from, {});
}

bool Sweep::Evict(TryEvict try_evict) {
  if (items_ == 0) return false;
  for (unsigned refusals = 0; refusals < kMaxRefusals; ++refusals) {
    // After a few refusals, whatever comes next will do: one item could be the lowest every time.
    const ChunkId victim = refusals < kMaxRefusals / 4 ? NextNominee().chunk : NextItem();
    if (const std::optional<std::uint64_t> hash = try_evict(victim)) {
      Bury(victim, *hash);
      return true;
    }
  }
  return false;
}

void Sweep::Foresee(std::vector<ChunkId>& victims) {
  if (!IsLarge()) return;
  const std::size_t earlier = nominees_.size();
  while (nominees_.size() < kForesight) nominees_.push_back(Nominate());
  std::rotate(nominees_.begin(), nominees_.begin() + earlier, nominees_.end());
  for (const Nominee& nominee : nominees_) victims.push_back(nominee.chunk);
}

std::optional<Usage> Sweep::PeekVictim() {
  if (items_ == 0) return std::nullopt;
  const Nominee nominee = NextNominee();
  nominees_.push_back(nominee);
  return nominee.usage;
}

// There must be an item.
Sweep::Nominee Sweep::NextNominee() {
  while (!nominees_.empty()) {
    const Nominee nominee = nominees_.back();
    nominees_.pop_back();
    if (std::bit_cast<std::uint32_t>(Load(nominee.chunk)) ==
        std::bit_cast<std::uint32_t>(nominee.usage)) {
      return nominee;
    }
  }
  return Nominate();
}

Sweep::Nominee Sweep::Nominate() {
  const Tick now = appraiser_.now();
  // The chunk is packed in below its score, which spares a branch that nobody could predict.
  std::int64_t lowest = std::numeric_limits<std::int64_t>::max();
  const std::size_t max_visits = std::min(kMaxVisits, items_);
  for (std::size_t visits = 0; visits < max_visits;) {
    const Dial::Run run = dial_.Advance<Slot>(hand_);
    const Slot* const slots = &layout_.StateOf<Slot>(run.first);
    for (std::uint32_t i = 0; i < run.chunks; ++i) {
      const Usage usage = slots[i].load(std::memory_order_relaxed);
      if (!usage.live()) continue;
      ++visits;
      const std::int64_t score = appraiser_.ScoreOf(usage, now, horizon_);
      lowest = std::min(lowest, score << 32 | (static_cast<std::uint32_t>(run.first) + i));
    }
    if (visits >= kMinVisits && lowest >> 32 <= ceiling_) break;
  }
  // If the poor ones have run out since the census, do not search as long for the next.
  ceiling_ = std::max(ceiling_, static_cast<Score>(lowest >> 32));
  const ChunkId chunk{static_cast<std::uint32_t>(lowest)};
  return {chunk, Load(chunk)};
}

// Any item, and another each time. There must be one.
ChunkId Sweep::NextItem() {
  while (true) {
    const Dial::Run run = dial_.Advance<Slot>(hand_);
    std::array<ChunkId, Dial::kRunChunks> live{};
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
  ghosts_.Add(hash, usage, appraiser_.now());
  if (!appraiser_.IsCopy(usage)) CountEvicted(usage.last, appraiser_.BytesOf(usage));
  Remove(chunk);
}

void Sweep::CountEvicted(unsigned last, float bytes) {
  if (appraiser_.now().Since(last) >= AgeProfile::kAges - 1) return;
  float& count = evicted_bytes_[last % AgeProfile::kAges];
  count = std::max(0.0F, count + bytes);
}

void Sweep::Survey(Sample& sample) {
  const auto load = [](const Slot& slot) { return slot.load(std::memory_order_relaxed); };
  dial_.Survey<Slot>(survey_hand_, sample.wanted, load, sample.items);
  const Tick now = appraiser_.now();
  evicted_bytes_[now.next().number() % AgeProfile::kAges] = 0;
  for (unsigned age = 0; age < AgeProfile::kAges; ++age) {
    sample.evicted_bytes[age] = evicted_bytes_[(now.number() - age) % AgeProfile::kAges];
  }
}

void Sweep::Heed(const Valuation& valuation) {
  horizon_ = valuation.horizon;
  ceiling_ = valuation.ceiling;
  rescue_bar_ = valuation.ceiling == kScoreEnd ? 0 : valuation.ceiling;
}

}  // namespace halocache::cache
