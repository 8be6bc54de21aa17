#include "node/cache/value/families.h"

namespace halocache::cache {

Families::Families() {
  static_assert(kShared >= kSizes * (static_cast<unsigned>(Origin::kCopy) + 1));
  for (std::uint32_t kind = 0; kind < kShared; ++kind) tags_[kind] = kind;
}

std::uint32_t Families::MakeTag(std::uint32_t stem, std::size_t bytes, Origin origin) {
  const unsigned kind = static_cast<unsigned>(origin) * kSizes + SizeOf(bytes);
  const std::uint64_t hash = (std::uint64_t{stem} * kKinds + kind) * 0x9e3779b97f4a7c15;
  return static_cast<std::uint32_t>((hash >> 38 | 1) * kKinds + kind);
}

std::size_t Families::SetOf(std::uint32_t tag) {
  return kShared + (tag >> 16) % ((kCount - kShared) / kSetSize) * kSetSize;
}

std::optional<FamilyId> Families::Seek(std::uint32_t tag) const {
  for (std::size_t id = SetOf(tag), end = id + kSetSize; id < end; ++id) {
    if (TagOf(id) == tag) return id;
  }
  return std::nullopt;
}

std::optional<FamilyId> Families::Peek(std::uint32_t stem, std::size_t bytes, Origin origin) const {
  return Seek(MakeTag(stem, bytes, origin));
}

FamilyId Families::Find(std::uint32_t stem, std::size_t bytes, Origin origin) {
  const std::uint32_t tag = MakeTag(stem, bytes, origin);
  const FamilyId shared = tag % kKinds;
  if (origin == Origin::kCopy) return shared;
  if (const std::optional<FamilyId> family = Seek(tag)) return *family;
  if (!HasRecurred(tag)) return shared;

  const std::size_t first = SetOf(tag);
  for (std::size_t id = first; id < first + kSetSize; ++id) {
    std::uint32_t seen = 0;
    if (tags_[id].compare_exchange_strong(seen, tag) || seen == tag) return id;
  }
  overflows_[first / kSetSize] = true;
  return shared;
}

// Each place counts for one tag, and a rival wears that count down. So a common stem gets through
// any number of others that are seen once each.
bool Families::HasRecurred(std::uint32_t tag) {
  constexpr std::uint32_t kSightings = 4;
  std::atomic<std::uint32_t>& place = applicants_[(tag >> 7) % applicants_.size()];
  const std::uint32_t name = tag / kKinds * kKinds;
  const std::uint32_t held = place.load(std::memory_order_relaxed);
  const std::uint32_t next = held / kKinds * kKinds == name ? held + 1
                             : held % kKinds > 1            ? held - 1
                                                            : name + 1;
  const bool recurred = next == name + kSightings;
  place.store(recurred ? 0 : next, std::memory_order_relaxed);
  return recurred;
}

}  // namespace halocache::cache
