#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "node/cache/cost.h"
#include "node/cache/value/usage.h"

namespace halocache::cache {

// Sorts keys into families, by their stem, their size to within a factor of four, and their origin.
// The table is fixed. A stem gets a family of its own once it has recurred, and if there is a
// place. Until then it shares one with all others of that size and origin. Thread-safe.
class Families {
 public:
  static constexpr std::size_t kCount = 256;
  static constexpr std::size_t kShared = 64;  // The first so many.

  // Sizes are numbered from 0, which is nominally 64 bytes.
  static unsigned SizeOf(std::size_t bytes) {
    return std::min<unsigned>((std::bit_width(bytes | 64) - 6) / 2, kSizes - 1);
  }
  static constexpr unsigned Log2BytesOf(unsigned size) { return 6 + 2 * size; }

  Families();

  FamilyId Find(std::uint32_t stem, std::size_t bytes, Origin origin);
  // Only a family of the stem's own, if it has one already.
  std::optional<FamilyId> Peek(std::uint32_t stem, std::size_t bytes, Origin origin) const;

  bool Exists(FamilyId id) const { return id < kShared || TagOf(id) != 0; }
  unsigned size(FamilyId id) const { return TagOf(id) % kSizes; }
  Origin origin(FamilyId id) const { return static_cast<Origin>(TagOf(id) % kKinds / kSizes); }

  // Families compete for places within a set. Returns whether one has found this set full since the
  // last call.
  static constexpr std::size_t kSetSize = 16;
  bool TakeOverflow(FamilyId first) { return overflows_[first / kSetSize].exchange(false); }
  void Retire(FamilyId id) { tags_[id] = 0; }

 private:
  static constexpr unsigned kSizes = 8;
  static constexpr unsigned kKinds = 64;  // Sizes and origins, in the low bits of a tag.

  static std::uint32_t MakeTag(std::uint32_t stem, std::size_t bytes, Origin origin);
  static std::size_t SetOf(std::uint32_t tag);  // Its first place.

  std::optional<FamilyId> Seek(std::uint32_t tag) const;
  std::uint32_t TagOf(FamilyId id) const { return tags_[id].load(std::memory_order_relaxed); }
  bool HasRecurred(std::uint32_t tag);

  alignas(64) std::array<std::atomic<std::uint32_t>, kCount> tags_{};
  std::array<std::atomic<bool>, kCount / kSetSize> overflows_{};
  // Tags that have no family, with the number of their sightings in place of their low bits.
  std::array<std::atomic<std::uint32_t>, 1024> applicants_{};
};

}  // namespace halocache::cache
