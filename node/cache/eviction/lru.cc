#include "node/cache/eviction/lru.h"

#include "node/cache/value/census.h"

namespace halocache::cache {
namespace {

constexpr std::size_t kHotPercent = 20;
constexpr std::size_t kWarmPercent = 40;
constexpr int kMaxTransfers = 8;  // In one call. What is left over waits for the next.

}  // namespace

std::size_t Lru::StateBytes(std::size_t chunks, std::size_t /*history*/) {
  return chunks * sizeof(Slot);
}

std::size_t Lru::items() const {
  return segments_[kHot].size + segments_[kWarm].size + segments_[kCold].size;
}

void Lru::Insert(ChunkId chunk, const Resident& item) {
  if (item.spare()) {
    // memcached would have used its room for an original, so it is the first to go.
    const Tick long_ago(appraiser_.now().number() - Tick::kRange / 4);
    slots_[chunk] = {.segment = kCold, .live = true, .last = long_ago};
    return slots_.PushOldest(segments_[kCold], chunk);
  }
  slots_[chunk] = {.last = appraiser_.now()};
  Admit(chunk);
}

void Lru::Admit(ChunkId chunk) {
  slots_[chunk].segment = kHot;
  slots_[chunk].live = true;
  slots_.Push(segments_[kHot], chunk);
  Trim(kHot, kHotPercent);
  Trim(kWarm, kWarmPercent);
  CoolIdle();
}

void Lru::Hit(ChunkId chunk) {
  Slot& slot = slots_[chunk];
  slot.NoteRead();
  if (slot.active) slot.last = appraiser_.now();
  if (slot.active && slot.segment == kCold) {
    Transfer(chunk, kWarm);
    Trim(kWarm, kWarmPercent);
  }
}

void Lru::Overwrite(ChunkId chunk, const Resident& item) {
  Remove(chunk);
  Insert(chunk, item);
}

void Lru::Remove(ChunkId chunk) {
  slots_.Unlink(segments_[slots_[chunk].segment], chunk);
  slots_[chunk].live = false;
}

void Lru::Move(ChunkId from, ChunkId to) {
  slots_.Move(segments_[slots_[from].segment], from, to);
  slots_[from].live = false;
}

bool Lru::Evict(TryEvict try_evict) {
  full_ = true;
  return slots_.EvictOldest(segments_[kCold], try_evict) ||
         slots_.EvictOldest(segments_[kHot], try_evict) ||
         slots_.EvictOldest(segments_[kWarm], try_evict);
}

void Lru::Foresee(std::vector<ChunkId>& victims) { slots_.Foresee(segments_[kCold], victims); }

std::optional<Usage> Lru::PeekVictim() {
  for (const Segment segment : {kCold, kHot, kWarm}) {
    if (segments_[segment].size > 0) return Describe(slots_[segments_[segment].oldest]);
  }
  return std::nullopt;
}

void Lru::Survey(Sample& sample) { dial_.Survey(Describe, sample); }

// All are of one family, which is never trusted, and so they are scored by their age alone.
Usage Lru::Describe(const Slot& slot) {
  if (!slot.live) return {};
  const unsigned uses = slot.active || slot.segment == kWarm ? 3 : slot.fetched ? 2 : 1;
  return {.frequency = uses * Usage::kOneUse, .last = slot.last.number()};
}

void Lru::Transfer(ChunkId chunk, Segment segment) {
  slots_.Unlink(segments_[slots_[chunk].segment], chunk);
  slots_[chunk].segment = segment;
  slots_[chunk].active = false;
  slots_.Push(segments_[segment], chunk);
}

// As in memcached, an item stays in WARM for twice the age of the oldest in COLD. But a few may
// stay on.
void Lru::CoolIdle() {
  if (!full_ || segments_[kCold].size == 0 || segments_[kWarm].size <= items() / 20) return;
  const auto age_of_oldest = [this](Segment segment) {
    return appraiser_.now().Since(slots_[segments_[segment].oldest].last.number());
  };
  if (age_of_oldest(kWarm) <= 2 * (1 + age_of_oldest(kCold))) return;
  const ChunkId oldest = segments_[kWarm].oldest;
  Transfer(oldest, slots_[oldest].active ? kWarm : kCold);
}

void Lru::Trim(Segment segment, std::size_t percent) {
  // While the class is still growing, a share of it says nothing of the room that WARM will have.
  if (segment == kWarm && !full_) return;
  const std::size_t limit = items() * percent / 100;
  for (int i = 0; i < kMaxTransfers && segments_[segment].size > limit; ++i) {
    const ChunkId oldest = segments_[segment].oldest;
    Transfer(oldest, slots_[oldest].active ? kWarm : kCold);
  }
}

}  // namespace halocache::cache
