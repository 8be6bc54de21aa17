#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "node/cache/ids.h"
#include "node/cache/item.h"
#include "node/cache/options.h"

namespace halocache::cache {

// How the pages of one size class are cut: the eviction policy's state, then the chunks.
struct ClassLayout {
  std::uint32_t chunk_bytes = 0;
  std::uint32_t chunks_per_page = 0;
  std::uint32_t state_bytes = 0;
  std::uint32_t history = 0;  // The evicted keys that a page's state may remember.
};

// The room that an item takes.
struct Shape {
  ClassId size_class = 0;
  std::uint32_t chunks = 1;
  std::size_t bytes = 0;
};

// The sizes of pages and chunks, which follow from the options alone. Immutable.
class Geometry {
 public:
  explicit Geometry(const Options& options);

  unsigned page_bits() const { return page_bits_; }
  unsigned slot_bits() const { return slot_bits_; }
  std::size_t page_bytes() const { return std::size_t{1} << page_bits_; }

  // The most pages that the memory limit can be raised to.
  std::size_t max_pages() const { return max_pages_; }

  // By rising size. Items too large for any chunk are chains, whose classes come last. Those are
  // all cut alike, and differ so that memory can be shared out among large sizes as among small
  // ones.
  const std::vector<ClassLayout>& classes() const { return classes_; }
  ClassId first_chain_class() const { return class_by_step_.back() + 1; }
  bool HoldsChains(ClassId id) const { return id >= first_chain_class(); }

  Shape ShapeOf(std::size_t key_size, const Contents& contents) const {
    const std::size_t bytes = Item::BytesFor(key_size, contents);
    const std::size_t step = (bytes + kAlignment - 1) / kAlignment;
    if (step < class_by_step_.size()) return {class_by_step_[step], 1, bytes};
    return ShapeOfChain(bytes + Item::kChainBytes);
  }

  // The chunks that a chained item of `bytes` takes.
  std::uint32_t ChunksInChain(std::size_t bytes) const;

 private:
  static constexpr std::size_t kAlignment = 8;

  Shape ShapeOfChain(std::size_t bytes) const;
  ClassLayout LayOut(std::size_t chunk_bytes, double history_per_chunk,
                     const PolicyOptions& policy) const;

  unsigned page_bits_;
  unsigned slot_bits_;
  std::size_t max_pages_;
  std::vector<ClassLayout> classes_;
  std::vector<ClassId> class_by_step_;     // By size, in units of kAlignment.
  std::vector<std::size_t> chain_limits_;  // The most bytes in each chain class but the last.
};

}  // namespace halocache::cache
