#include "node/cache/eviction/gds.h"

#include <algorithm>
#include <bit>
#include <span>
#include <utility>

namespace halocache::cache {

std::size_t Gds::StateBytes(std::size_t chunks, std::size_t /*history*/) {
  return chunks * sizeof(Slot);
}

std::uint64_t Gds::CreditOf(const Resident& item, std::size_t chunk_bytes) {
  // An item that fits one chunk takes all of it, so only chains differ in size within a class.
  constexpr double kUnitsPerMicrosecond = 256;
  const double chunks = std::max(1.0, static_cast<double>(item.bytes) / chunk_bytes);
  return 1 + static_cast<std::uint64_t>(kUnitsPerMicrosecond * item.cost.microseconds() / chunks);
}

Gds::Gds(const PolicyOptions& /*options*/, const PolicyPages& pages)
    : slots_(pages), chunk_bytes_(pages.chunk_bytes) {}

void Gds::Insert(ChunkId chunk, const Resident& item) {
  slots_[chunk].credit = CreditOf(item, chunk_bytes_);
  Enqueue(chunk, inflation_ + slots_[chunk].credit);
}

void Gds::Hit(ChunkId chunk) {
  Remove(chunk);
  Enqueue(chunk, inflation_ + slots_[chunk].credit);
}

void Gds::Overwrite(ChunkId chunk, const Resident& item) {
  Remove(chunk);
  Insert(chunk, item);
}

void Gds::Remove(ChunkId chunk) {
  const Place place = PlaceOf(slots_[chunk].priority);
  Queue& queue = SpokeAt(place).queue;
  slots_.Unlink(queue, chunk);
  if (queue.size == 0) wheels_[place.wheel].occupied &= ~(std::uint64_t{1} << place.spoke);
}

void Gds::Move(ChunkId from, ChunkId to) {
  slots_.Move(SpokeAt(PlaceOf(slots_[from].priority)).queue, from, to);
}

bool Gds::Evict(TryEvict try_evict) {
  std::array<ChunkId, kMaxRefusals> refused{};
  std::size_t refusals = 0;
  bool evicted = false;
  while (!evicted && refusals < kMaxRefusals) {
    const ChunkId chunk = AdvanceToLowest();
    if (chunk == kNoChunk) break;
    Remove(chunk);
    evicted = try_evict(chunk).has_value();
    if (!evicted) refused[refusals++] = chunk;
  }
  for (const ChunkId chunk : std::span(refused).first(refusals)) Enqueue(chunk, inflation_);
  return evicted;
}

void Gds::Foresee(std::vector<ChunkId>& victims) {
  slots_.Foresee(wheels_[0].spokes[PlaceOf(inflation_).spoke].queue, victims);
}

Gds::Place Gds::PlaceOf(std::uint64_t priority) const {
  const unsigned wheel = (std::bit_width((priority ^ inflation_) | 1) - 1) / kDigitBits;
  return {wheel, static_cast<unsigned>(priority >> (wheel * kDigitBits)) % (1U << kDigitBits)};
}

void Gds::Enqueue(ChunkId chunk, std::uint64_t priority) {
  const Place place = PlaceOf(priority);
  Spoke& spoke = SpokeAt(place);
  spoke.lowest = spoke.queue.size == 0 ? priority : std::min(spoke.lowest, priority);
  spoke.highest = spoke.queue.size == 0 ? priority : std::max(spoke.highest, priority);
  wheels_[place.wheel].occupied |= std::uint64_t{1} << place.spoke;
  slots_[chunk].priority = priority;
  slots_.Push(spoke.queue, chunk);
}

// Raises L to the lowest priority, and returns the first item that has it, if there is any.
ChunkId Gds::AdvanceToLowest() {
  while (true) {
    Wheel* const wheel = std::ranges::find_if(wheels_, &Wheel::occupied);
    if (wheel == wheels_.end()) return kNoChunk;
    Spoke& spoke = wheel->spokes[std::countr_zero(wheel->occupied)];
    inflation_ = spoke.lowest;
    if (wheel == wheels_.begin()) return spoke.queue.oldest;
    wheel->occupied &= wheel->occupied - 1;
    Migrate(std::exchange(spoke, {}));
  }
}

// The lower wheels are empty.
void Gds::Migrate(const Spoke& spoke) {
  if (spoke.lowest == spoke.highest) {  // As with equal costs, when the queue is the whole class.
    const Place place = PlaceOf(spoke.lowest);
    SpokeAt(place) = spoke;
    wheels_[place.wheel].occupied = std::uint64_t{1} << place.spoke;
    return;
  }
  for (ChunkId next = spoke.queue.oldest; next != kNoChunk;) {
    const ChunkId chunk = std::exchange(next, slots_[next].links.newer);
    Enqueue(chunk, slots_[chunk].priority);
  }
}

}  // namespace halocache::cache
