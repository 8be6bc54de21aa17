#include "node/cache/eviction/reserved.h"

#include <algorithm>

namespace halocache::cache {

std::size_t Reserved::StandingOffset(std::size_t chunks) {
  constexpr std::size_t kUnit = sizeof(Standing);
  return (chunks * sizeof(Lru::Slot) + kUnit - 1) / kUnit * kUnit;
}

std::size_t Reserved::StateBytes(std::size_t chunks, std::size_t /*history*/) {
  return StandingOffset(chunks) + chunks * sizeof(Standing);
}

Reserved::Reserved(const PolicyOptions& options, const PolicyPages& pages)
    : pages_(pages), share_(options.reserved_share), lru_(options, pages), slots_(pages) {}

std::size_t Reserved::Capacity() const {
  return static_cast<std::size_t>(share_ * static_cast<double>(lru_.items() + reserve_.size));
}

void Reserved::Insert(ChunkId chunk, const Resident& item) {
  const double priority = inflation_ + item.cost.microseconds();
  StandingOf(chunk) = {.priority = priority, .cost = item.cost};
  slots_[chunk] = {};
  if (priority > minimum_priority_ || reserve_.size < Capacity()) return Reserve(chunk);
  lru_.Admit(chunk);
}

void Reserved::Hit(ChunkId chunk) {
  Standing& standing = StandingOf(chunk);
  standing.priority = inflation_ + standing.cost.microseconds();
  if (!standing.reserved && standing.priority <= minimum_priority_) return lru_.Hit(chunk);
  slots_[chunk].NoteRead();
  if (standing.reserved) return;
  lru_.Remove(chunk);
  Reserve(chunk);
}

void Reserved::Overwrite(ChunkId chunk, const Resident& item) {
  Remove(chunk);
  Insert(chunk, item);
}

void Reserved::Remove(ChunkId chunk) {
  if (!StandingOf(chunk).reserved) return lru_.Remove(chunk);
  slots_.Unlink(reserve_, chunk);
}

void Reserved::Move(ChunkId from, ChunkId to) {
  StandingOf(to) = StandingOf(from);
  if (!StandingOf(to).reserved) return lru_.Move(from, to);
  slots_.Move(reserve_, from, to);
}

bool Reserved::Evict(TryEvict try_evict) {
  const auto evict_and_inflate = [&](ChunkId chunk) {
    const std::optional<std::uint64_t> hash = try_evict(chunk);
    if (hash) inflation_ = std::max(inflation_, StandingOf(chunk).priority);
    return hash;
  };
  return lru_.Evict(evict_and_inflate) || slots_.EvictOldest(reserve_, evict_and_inflate);
}

void Reserved::Reserve(ChunkId chunk) {
  StandingOf(chunk).reserved = true;
  slots_.Push(reserve_, chunk);
  // One out for the one in, and one more if the class has shrunk.
  for (int i = 0; i < 2 && reserve_.size > Capacity(); ++i) {
    const ChunkId oldest = reserve_.oldest;
    slots_.Unlink(reserve_, oldest);
    Standing& standing = StandingOf(oldest);
    standing.reserved = false;
    minimum_priority_ = std::max(minimum_priority_, standing.priority);
    lru_.Admit(oldest);
  }
}

}  // namespace halocache::cache
