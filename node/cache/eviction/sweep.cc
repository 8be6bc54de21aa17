#include "node/cache/eviction/sweep.h"

#include <algorithm>
#include <limits>

namespace halocache::cache {
namespace {

constexpr unsigned kMeanVisits = 16;
constexpr unsigned kMaxVisits = 64;
constexpr int kThresholdFall = HitModel::kDoubling / 20;
constexpr int kThresholdRise = kThresholdFall / (kMeanVisits - 1);
constexpr std::size_t kEvictionsToSettle = 512;     // For the threshold, from wherever it starts.
constexpr int kRescueMargin = HitModel::kDoubling;  // Worth twice what it displaces.
constexpr std::size_t kLargeItems = 8192;
constexpr unsigned kLargeSurveyInterval = 8;  // Evictions. A large class has evidence to spare.

}  // namespace

std::size_t Sweep::GhostOffset(std::size_t chunks) {
  return Ghosts::Table::OffsetAfter(chunks * sizeof(Slot));
}

std::size_t Sweep::GhostBuckets(std::size_t chunks, std::size_t chunk_bytes) {
  // Four ghosts to an item, or fewer where they would take more than 4% of the memory.
  const std::size_t ghosts = chunks * std::clamp<std::size_t>(chunk_bytes, 96, 4 * 96) / 96;
  return std::max<std::size_t>(1, ghosts / std::tuple_size_v<Ghosts::Bucket>);
}

std::size_t Sweep::StateBytes(std::size_t chunks, std::size_t chunk_bytes) {
  return GhostOffset(chunks) + GhostBuckets(chunks, chunk_bytes) * sizeof(Ghosts::Bucket);
}

unsigned Sweep::WeightOf(const Resident& item) {
  return 512 + item.cost.code() - EighthsOfLog2(item.bytes);
}

Sweep::Sweep(const PolicyOptions& /*options*/, const PolicyPages& pages)
    : layout_(pages),
      ghosts_({pages.space, pages_, GhostOffset(pages.chunks_per_page),
               GhostBuckets(pages.chunks_per_page, pages.chunk_bytes)}) {}

inline unsigned Sweep::AgeOf(State state, Lap lap) {
  return state.unvisited ? 0 : std::min(lap.Since(state.last), Lap::kMaxAge);
}

inline int Sweep::Score(State state, unsigned age) const {
  return model_.Worth(state.frequency, age) +
         state.weight * (HitModel::kDoubling / Cost::kStepsPerDoubling);
}

bool Sweep::IsLarge() const { return items_ >= kLargeItems; }

void Sweep::AddPage(PageId page) { pages_.push_back(page); }

void Sweep::RemovePage(PageId page) {
  nominees_.clear();
  RecogniseArrivals();
  *std::ranges::find(pages_, page) = pages_.back();
  pages_.pop_back();
  if (hand_page_ == pages_.size()) {
    hand_page_ = 0;
    hand_slot_ = 0;
    lap_.Advance();
  }
}

void Sweep::Insert(ChunkId chunk, const Resident& item) {
  Save(chunk,
       {.live = 1, .unvisited = 1, .frequency = HitModel::kNewFrequency, .weight = WeightOf(item)});
  ++items_;
  if (!threshold_) return;  // A class that has never evicted has no ghosts.
  arrivals_.push_back({chunk, item.hash});
  if (!IsLarge() || arrivals_.size() == kForesight) RecogniseArrivals();
}

// Gives new items the frequencies of their ghosts. Should a chunk have gone to another item
// meanwhile, that one is misjudged a little.
void Sweep::RecogniseArrivals() {
  for (const Arrival& arrival : arrivals_) ghosts_.Prefetch(arrival.hash);
  for (const Arrival& arrival : arrivals_) {
    const std::optional<Ghost> ghost = ghosts_.Take(arrival.hash);
    if (!ghost) continue;
    const unsigned age = lap_.Since(ghost->last);
    model_.CountHit(ghost->frequency, age);
    State state = Load(arrival.chunk);
    state.frequency = HitModel::FrequencyAfterHit(ghost->frequency, age);
    Save(arrival.chunk, state);
  }
  arrivals_.clear();
}

void Sweep::Hit(ChunkId chunk) {
  State state = Load(chunk);
  if (state.referenced) return;
  state.referenced = 1;
  Save(chunk, state);
}

void Sweep::Overwrite(ChunkId chunk, const Resident& item) {
  State state = Load(chunk);
  state.referenced = 1;
  state.weight = WeightOf(item);
  Save(chunk, state);
}

void Sweep::Remove(ChunkId chunk) {
  Save(chunk, {});
  --items_;
}

bool Sweep::IsWorthRescuing(ChunkId chunk) const {
  if (evictions_ < kEvictionsToSettle) return true;
  State state = Load(chunk);
  const unsigned age = AgeOf(state, lap_);
  if (state.referenced) state.frequency = HitModel::FrequencyAfterHit(state.frequency, age);
  return Score(state, state.referenced ? 0 : age) > *threshold_ + kRescueMargin;
}

void Sweep::Move(ChunkId from, ChunkId to) {
  Save(to, Load(from));
  Save(from, {});
}

bool Sweep::Evict(TryEvict try_evict) {
  if (items_ == 0) return false;
  for (unsigned refusals = 0; refusals < kMaxRefusals; ++refusals) {
    // After a few refusals, whatever comes next will do: one item could be the lowest every time.
    const ChunkId victim = refusals < kMaxRefusals / 4 ? NextVictim() : Nominate(1);
    if (const std::optional<std::uint64_t> hash = try_evict(victim)) {
      Bury(victim, *hash);
      return true;
    }
  }
  return false;
}

void Sweep::Foresee(std::vector<ChunkId>& victims) {
  if (!IsLarge()) return;
  while (victims.size() + nominees_.size() < kForesight) victims.push_back(Nominate(kMaxVisits));
  nominees_.insert(nominees_.begin(), victims.rbegin(), victims.rend());
}

ChunkId Sweep::NextVictim() {
  while (!nominees_.empty()) {
    const ChunkId nominee = nominees_.back();
    nominees_.pop_back();
    const State state = Load(nominee);
    if (state.live && !state.referenced && !state.unvisited) return nominee;
  }
  return Nominate(std::min<std::size_t>(kMaxVisits, items_));
}

// Returns the first item below the threshold, or else the lowest. There must be an item.
ChunkId Sweep::Nominate(unsigned max_visits) {
  int threshold = threshold_.value_or(std::numeric_limits<int>::max());
  // The chunk is packed in below its score, which spares a branch that nobody could predict.
  std::int64_t lowest = std::numeric_limits<std::int64_t>::max();
  for (unsigned visits_left = max_visits;; TurnPage()) {
    // Copies, since the compiler must take each write to a slot to change any member.
    const ChunkId first = layout_.space.ChunkAt(pages_[hand_page_], 0);
    Slot* const slots = &layout_.StateOf<Slot>(first);
    const std::uint32_t end = layout_.chunks_per_page;
    const Lap lap = lap_;
    for (std::uint32_t hand = hand_slot_; hand < end; ++hand) {
      const State state = slots[hand].load(std::memory_order_relaxed);
      if (!state.live) continue;
      const int score = Visit(slots[hand], state, lap);
      const std::uint32_t chunk = static_cast<std::uint32_t>(first) + hand;
      lowest = std::min(lowest, std::int64_t{score} << 32 | chunk);
      const bool below = score < threshold;
      if (--visits_left == 0 || below) {
        hand_slot_ = hand + 1;
        visits_ += max_visits - visits_left;
        threshold_ = threshold_ ? threshold + (below ? -kThresholdFall : kThresholdRise) : score;
        return ChunkId{below ? chunk : static_cast<std::uint32_t>(lowest)};
      }
      threshold += kThresholdRise;
    }
  }
}

void Sweep::TurnPage() {
  hand_slot_ = 0;
  if (++hand_page_ < pages_.size()) return;
  hand_page_ = 0;
  lap_.Advance();
}

// Learns from what the item did in the last lap, and returns its score.
inline int Sweep::Visit(Slot& slot, State state, Lap lap) {
  const unsigned age = AgeOf(state, lap);
  model_.CountLap(state.frequency, age);

  const bool hit = state.referenced;
  if (hit) {
    model_.CountHit(state.frequency, age);
    state.frequency = HitModel::FrequencyAfterHit(state.frequency, age);
  }
  if (hit || state.unvisited || age == Lap::kMaxAge) {
    state.last = hit ? lap.next() : lap.Before(age);
    state.referenced = 0;
    state.unvisited = 0;
    slot.store(state, std::memory_order_relaxed);
  }
  return Score(state, hit ? 0 : age + 1);
}

void Sweep::Bury(ChunkId chunk, std::uint64_t hash) {
  const State state = Load(chunk);
  ghosts_.Add(hash, state.last, state.frequency, lap_);
  if (++evictions_ % kLargeSurveyInterval == 0 || !IsLarge()) {
    ghosts_.Survey(model_, lap_, static_cast<float>(visits_) / static_cast<float>(items_));
    visits_ = 0;
  }
  model_.CountEviction(items_);
  Remove(chunk);
}

}  // namespace halocache::cache
