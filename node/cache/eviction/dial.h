#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "node/cache/eviction/policy.h"

namespace halocache::cache {

// The order in which a clock's hands pass over the chunks of a class: a short run from each page in
// turn, with the pages shuffled. Neighbours were often written together, so a hand that went page
// by page would see only one age at a time.
class Dial {
 public:
  static constexpr std::uint32_t kRunChunks = 16;

  struct Run {
    ChunkId first;
    std::uint32_t chunks;
  };

  struct Hand {
    std::size_t page = 0;
    std::uint32_t slot = 0;
  };

  explicit Dial(const PolicyPages& layout) : layout_(layout) {}

  void AddPage(PageId page) {
    pages_.push_back(page);
    chance_ = chance_ * 1664525 + 1013904223;
    std::swap(pages_.back(), pages_[std::uint64_t{chance_} * pages_.size() >> 32]);
  }
  void RemovePage(PageId page) {
    *std::ranges::find(pages_, page) = pages_.back();
    pages_.pop_back();
  }

  // The runs in a whole lap.
  std::size_t runs() const {
    return pages_.size() * ((layout_.chunks_per_page + kRunChunks - 1) / kRunChunks);
  }

  // Moves `hand` past a run, and prefetches a later one. There must be a page.
  template <typename Slot>
  Run Advance(Hand& hand) const {
    constexpr std::size_t kLead = 4;
    if (hand.page >= pages_.size()) {
      hand.page = 0;
      hand.slot = hand.slot + kRunChunks < layout_.chunks_per_page ? hand.slot + kRunChunks : 0;
    }
    if (hand.page + kLead < pages_.size()) {
      const ChunkId later = layout_.space.ChunkAt(pages_[hand.page + kLead], hand.slot);
      __builtin_prefetch(&layout_.StateOf<Slot>(later));
    }
    return {layout_.space.ChunkAt(pages_[hand.page++], hand.slot),
            std::min(kRunChunks, layout_.chunks_per_page - hand.slot)};
  }

  // Goes on with `hand` until it has found so many items, or all. `read` turns a slot into a Usage.
  template <typename Slot, typename Reader>
  void Survey(Hand& hand, std::size_t wanted, Reader read, std::vector<Usage>& found) const {
    for (std::size_t left = runs(); left > 0 && found.size() < wanted; --left) {
      const Run run = Advance<Slot>(hand);
      const Slot* slots = &layout_.StateOf<Slot>(run.first);
      for (std::uint32_t i = 0; i < run.chunks; ++i) {
        if (const Usage usage = read(slots[i]); usage.live()) found.push_back(usage);
      }
    }
  }

 private:
  const PolicyPages layout_;
  std::vector<PageId> pages_;
  std::uint32_t chance_ = 0;
};

}  // namespace halocache::cache
