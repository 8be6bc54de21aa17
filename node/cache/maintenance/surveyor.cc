#include "node/cache/maintenance/surveyor.h"

#include <algorithm>

namespace halocache::cache {

bool Surveyor::Step() {
  const bool ticks = storage_.turnover().TakeTick();
  if (!ticks && !storage_.intake().TakeTick()) return false;
  const std::lock_guard surveying(mutex_);
  const Arena& arena = storage_.arena();
  std::size_t pages = arena.limit_pages() - std::min(arena.limit_pages(), arena.taken_pages());
  for (const auto& size_class : storage_.classes()) {
    const std::lock_guard lock(*size_class);
    Sample& sample = samples_[size_class->id()];
    const ClassStats stats = size_class->stats();
    sample.items.clear();
    sample.wanted = SampleSize(stats.items, std::min(1.0, 1.0 * stats.pages / arena.limit_pages()));
    sample.population = stats.items;
    sample.pages = stats.pages;
    sample.used_pages = static_cast<float>(stats.used_chunks) / stats.chunks_per_page;
    size_class->policy().Survey(sample);
    pages += stats.pages;
  }

  const std::span<const Valuation> valuations =
      ticks ? census_.Take(samples_, pages, storage_.now()) : census_.Revalue(samples_);
  for (const auto& size_class : storage_.classes()) {
    const std::lock_guard lock(*size_class);
    size_class->policy().Heed(valuations[size_class->id()]);
  }
  storage_.page_policy().Heed(valuations);
  return true;
}

}  // namespace halocache::cache
