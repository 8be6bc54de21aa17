#include "node/cache/eviction/sweep.h"

#include <algorithm>
#include <limits>

namespace halocache::cache {
namespace {

constexpr unsigned kMeanVisits = 16;
constexpr unsigned kMaxVisits = 64;
constexpr float kThresholdStep = 0.05F;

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

void Sweep::AddPage(PageId page) { pages_.push_back(page); }

void Sweep::RemovePage(PageId page) {
  *std::ranges::find(pages_, page) = pages_.back();
  pages_.pop_back();
  if (hand_page_ == pages_.size()) {
    hand_page_ = 0;
    hand_slot_ = 0;
    lap_.Advance();
  }
}

void Sweep::Insert(ChunkId chunk, const Resident& item) {
  State state{
      .live = 1, .unvisited = 1, .frequency = HitModel::kNewFrequency, .weight = WeightOf(item)};
  // A class that has never evicted has no ghosts, and saves itself the cache miss.
  if (const std::optional<Ghost> ghost = threshold_ ? ghosts_.Take(item.hash) : std::nullopt) {
    const unsigned age = lap_.Since(ghost->last);
    model_.CountHit(ghost->frequency, age);
    state.frequency = HitModel::FrequencyAfterHit(ghost->frequency, age);
  }
  Save(chunk, state);
  ++items_;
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

void Sweep::Move(ChunkId from, ChunkId to) {
  Save(to, Load(from));
  Save(from, {});
}

bool Sweep::Evict(TryEvict try_evict) {
  if (items_ == 0) return false;
  unsigned visits = 0;
  for (unsigned refusals = 0; refusals < kMaxRefusals; ++refusals) {
    ChunkId victim = kNoChunk;
    float lowest = std::numeric_limits<float>::infinity();
    // After a refusal, whatever comes next will do: the same item could well be the lowest again.
    const unsigned last_visit = visits + (refusals == 0 ? kMaxVisits : 1);
    while (visits < last_visit) {
      const ChunkId chunk = AdvanceHand();
      const float score = Visit(chunk);
      ++visits;
      if (score < lowest) {
        lowest = score;
        victim = chunk;
      }
      if (!threshold_) threshold_ = score;
      if (score < *threshold_) {
        *threshold_ -= kThresholdStep;
        victim = chunk;
        break;
      }
      *threshold_ += kThresholdStep / (kMeanVisits - 1);
    }
    if (const std::optional<std::uint64_t> hash = try_evict(victim)) {
      Bury(victim, *hash, visits);
      return true;
    }
  }
  return false;
}

// Returns the next chunk that starts an item, of which there must be one.
ChunkId Sweep::AdvanceHand() {
  while (true) {
    if (hand_slot_ == layout_.chunks_per_page) {
      hand_slot_ = 0;
      if (++hand_page_ == pages_.size()) {
        hand_page_ = 0;
        lap_.Advance();
      }
    }
    const ChunkId chunk = layout_.space.ChunkAt(pages_[hand_page_], hand_slot_++);
    if (Load(chunk).live) return chunk;
  }
}

// Learns from what the item did in the last lap, and returns its score.
float Sweep::Visit(ChunkId chunk) {
  State state = Load(chunk);
  const unsigned age = state.unvisited ? 0 : std::min(lap_.Since(state.last), Lap::kMaxAge);
  model_.CountLaps(state.frequency, age, 1);

  const bool hit = state.referenced;
  if (hit) {
    model_.CountHit(state.frequency, age);
    state.frequency = HitModel::FrequencyAfterHit(state.frequency, age);
  }
  if (hit || state.unvisited || age == Lap::kMaxAge) {
    state.last = hit ? lap_.next() : lap_.Before(age);
    state.referenced = 0;
    state.unvisited = 0;
    Save(chunk, state);
  }
  return model_.Worth(state.frequency, hit ? 0 : age + 1) +
         static_cast<float>(state.weight) / Cost::kStepsPerDoubling;
}

void Sweep::Bury(ChunkId chunk, std::uint64_t hash, unsigned visits) {
  const State state = Load(chunk);
  ghosts_.Add(hash, state.last, state.frequency, lap_);
  ghosts_.Survey(model_, lap_, static_cast<float>(visits) / static_cast<float>(items_));
  model_.CountEviction(items_);
  Remove(chunk);
}

}  // namespace halocache::cache
