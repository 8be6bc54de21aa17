#pragma once

#include <cstddef>
#include <cstdint>

namespace halocache::cache {

enum class PageId : std::uint32_t {};

// A page's number, followed by the number of a slot in it. Half the size of a pointer.
enum class ChunkId : std::uint32_t {};
inline constexpr ChunkId kNoChunk{UINT32_MAX};

// An index into Geometry::classes().
using ClassId = std::uint8_t;
inline constexpr std::size_t kMaxClasses = 128;

// Turns ids into each other, and into addresses.
struct PageSpace {
  std::byte* base = nullptr;
  unsigned page_bits = 0;  // A page has 2^page_bits bytes,
  unsigned slot_bits = 0;  // and at most 2^slot_bits chunks.

  PageId PageOf(ChunkId chunk) const {
    return PageId{static_cast<std::uint32_t>(chunk) >> slot_bits};
  }
  std::uint32_t SlotOf(ChunkId chunk) const {
    return static_cast<std::uint32_t>(chunk) & ((1U << slot_bits) - 1);
  }
  ChunkId ChunkAt(PageId page, std::uint32_t slot) const {
    return ChunkId{static_cast<std::uint32_t>(page) << slot_bits | slot};
  }
  std::byte* MemoryOf(PageId page) const {
    return base + (static_cast<std::size_t>(page) << page_bits);
  }
};

}  // namespace halocache::cache
