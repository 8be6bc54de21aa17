#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "node/cache/ids.h"
#include "node/cache/item.h"
#include "node/cache/ranked_lock.h"
#include "node/cache/slabs/geometry.h"

namespace halocache::cache {

// What a size class knows of one of its pages. Guarded by the class's lock, but for the atomics.
struct Page {
  static constexpr UnixTime kVoided = 0;

  ChunkId free_list = kNoChunk;
  std::uint32_t carved = 0;  // Chunks from here on have never been used, and are free too.
  std::uint32_t used = 0;
  bool closed = false;  // Being emptied: nothing is allocated from it.

  // When an item here may first be dead; kVoided if any may be, whatever its expiry.
  std::atomic<UnixTime> due = kNever;
  // Expired items are not looked for before this, as the last search found few.
  std::atomic<UnixTime> rests_until = 0;
};

// All of the cache's memory: one mapping, in huge pages where the kernel gives them, handed out a
// page at a time. Thread-safe. Addresses stay mapped, so a stale one can be read or prefetched.
class Arena {
 public:
  // How a page is cut. Eight bytes, so that the table of them stays in the processor's cache.
  struct alignas(8) Format {
    std::uint32_t first_chunk = 0;
    std::uint16_t chunk_bytes = 0;  // 0 unless a size class has the page.
    ClassId size_class = 0;
  };

  static absl::StatusOr<std::unique_ptr<Arena>> Create(const Geometry& geometry,
                                                       std::size_t limit_bytes);
  ~Arena();

  // Returns a page of arbitrary bytes, unless the limit has been reached.
  std::optional<PageId> Take();
  void Give(PageId page);

  // After a lower limit, pages go back to the kernel as they are given back.
  absl::Status SetLimit(std::size_t limit_bytes);

  std::size_t limit_pages() const { return limit_.load(std::memory_order_relaxed); }
  std::size_t taken_pages() const { return taken_.load(std::memory_order_relaxed); }
  // Every page that has ever been taken has a smaller number.
  std::uint32_t page_end() const { return end_.load(std::memory_order_relaxed); }

  bool Contains(const void* address) const {
    return reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(mapping_) <
           mapping_bytes_;
  }

  const PageSpace& space() const { return space_; }
  Page& page(PageId id) const {
    DCHECK(static_cast<std::size_t>(id) < max_pages_);
    return pages_[static_cast<std::size_t>(id)];
  }

  Format format(PageId id) const {
    return formats_[static_cast<std::size_t>(id)].load(std::memory_order_relaxed);
  }
  void set_format(PageId id, Format format) {
    formats_[static_cast<std::size_t>(id)].store(format, std::memory_order_relaxed);
  }
  Format FormatOf(ChunkId chunk) const { return format(space_.PageOf(chunk)); }

  std::byte* AddressOf(ChunkId chunk) const {
    const Format cut = FormatOf(chunk);
    return space_.MemoryOf(space_.PageOf(chunk)) + cut.first_chunk +
           std::size_t{space_.SlotOf(chunk)} * cut.chunk_bytes;
  }
  Item& item(ChunkId chunk) const { return *reinterpret_cast<Item*>(AddressOf(chunk)); }
  Piece& piece(ChunkId chunk) const { return *reinterpret_cast<Piece*>(AddressOf(chunk)); }

  // Whether a chunk that has been carved starts an Item, rather than a Piece.
  bool IsItem(ChunkId chunk) const { return *AddressOf(chunk) != std::byte{0}; }

 private:
  Arena(const Geometry& geometry, void* mapping, std::size_t mapping_bytes);

  void ReleaseSurplus();

  void* const mapping_;
  const std::size_t mapping_bytes_;
  const std::size_t max_pages_;
  const PageSpace space_;
  const std::unique_ptr<std::atomic<Format>[]> formats_;
  const std::unique_ptr<Page[]> pages_;

  RankedLock<std::mutex, LockRank::kLeaf> mutex_;
  std::vector<PageId> spare_;     // Free, and still resident.
  std::vector<PageId> released_;  // Free, and returned to the kernel.
  std::atomic<std::size_t> limit_ = 0;
  std::atomic<std::size_t> taken_ = 0;
  std::atomic<std::uint32_t> end_ = 0;
};

}  // namespace halocache::cache
