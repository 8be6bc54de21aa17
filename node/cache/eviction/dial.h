#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "node/cache/eviction/policy.h"
#include "node/cache/value/census.h"
#include "proto/debug/dcheck.h"

namespace halocache::cache {

// The chunks of a class, in short runs, for sampling. Neighbours were often written together, so a
// hand that went through them in order would see only one age at a time.
template <typename Slot>
class Dial {
 public:
  static constexpr std::uint32_t kRunChunks = 16;

  struct Run {
    ChunkId first;
    const Slot* slots;
    std::uint32_t chunks;
  };

  explicit Dial(const PolicyPages& layout)
      : layout_(layout), rows_((layout.chunks_per_page + kRunChunks - 1) / kRunChunks) {}

  void AddPage(PageId page) {
    pages_.push_back(page);
    std::swap(pages_.back(), pages_[Mix(++draws_) % pages_.size()]);
  }
  void RemovePage(PageId page) {
    DCHECK(std::ranges::count(pages_, page) == 1);
    *std::ranges::find(pages_, page) = pages_.back();
    pages_.pop_back();
  }

  // Returns a run at random, and prefetches a later one.
  Run Draw() {
    DCHECK(!pages_.empty());
    __builtin_prefetch(Drawn(draws_ + kLead).slots);
    return Drawn(draws_++);
  }

  // Takes a run from each page in turn, going on from the last call, until the sample has its items
  // or all have been seen. `read` turns a slot into a Usage.
  template <typename Reader>
  void Survey(Reader read, Sample& sample) {
    if (sample.wanted == 0) return;
    const std::size_t stride = std::min<std::size_t>(sample.population / sample.wanted, 8);
    std::size_t until_next = 1;
    for (std::size_t left = pages_.size() * rows_; left > 0 && sample.items.size() < sample.wanted;
         --left) {
      if (++survey_page_ >= pages_.size()) {
        survey_page_ = 0;
        survey_row_ = (survey_row_ + 1) % rows_;
      }
      const std::size_t later = std::min(survey_page_ + kLead, pages_.size() - 1);
      __builtin_prefetch(RunAt(later, survey_row_).slots);
      const Run run = RunAt(survey_page_, survey_row_);
      for (std::uint32_t i = 0; i < run.chunks; ++i) {
        const Usage usage = read(run.slots[i]);
        if (!usage.live() || --until_next > 0) continue;
        sample.items.push_back(usage);
        until_next = stride;
      }
    }
  }

 private:
  static constexpr std::size_t kLead = 4;

  static std::uint64_t Mix(std::uint64_t number) {
    number *= 0x9e3779b97f4a7c15;
    return (number ^ number >> 32) * 0xd6e8feb86659fd93;
  }

  Run Drawn(std::uint64_t draw) const {
    const std::uint64_t bits = Mix(draw);
    return RunAt((bits >> 32) * pages_.size() >> 32, (bits >> 8 & UINT32_MAX) * rows_ >> 32);
  }
  Run RunAt(std::size_t page, std::uint32_t row) const {
    const ChunkId first = layout_.space.ChunkAt(pages_[page], row * kRunChunks);
    return {first, &layout_.StateOf<Slot>(first),
            std::min(kRunChunks, layout_.chunks_per_page - row * kRunChunks)};
  }

  const PolicyPages layout_;
  const std::uint32_t rows_;   // The runs in a page.
  std::vector<PageId> pages_;  // Shuffled.
  std::uint64_t draws_ = 0;
  std::size_t survey_page_ = 0;
  std::uint32_t survey_row_ = 0;
};

}  // namespace halocache::cache
