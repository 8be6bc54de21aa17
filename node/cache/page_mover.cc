#include "node/cache/page_mover.h"

#include <algorithm>
#include <vector>

namespace halocache::cache {
namespace {

constexpr std::uint32_t kChunksPerLock = 64;

}  // namespace

std::optional<PageId> PageMover::TakeFrom(SlabClass& donor) {
  const std::lock_guard lock(mutex_);
  const std::optional<PageId> page = CloseLeastUsed(donor, /*only_empty=*/!storage_.evicts());
  if (page) {
    Vacate(donor, *page);
    ++pages_moved_;
  }
  return page;
}

std::optional<PageId> PageMover::TakeFromAny(const SlabClass* needy) {
  ReleaseEmptyPages(needy);
  if (const std::optional<PageId> page = storage_.arena().Take()) return page;

  SlabClass* donor = nullptr;
  std::size_t most_pages = 0;
  for (const auto& size_class : storage_.classes()) {
    const std::lock_guard lock(*size_class);
    if (size_class.get() != needy && size_class->pages().size() > most_pages) {
      most_pages = size_class->pages().size();
      donor = size_class.get();
    }
  }
  return donor == nullptr ? std::nullopt : TakeFrom(*donor);
}

bool PageMover::Supply(SlabClass& needy, std::size_t chunks) {
  // All are added together: one added earlier could be taken back, as empty, before it is used.
  const std::size_t count = (chunks - 1) / needy.layout().chunks_per_page + 1;
  std::vector<PageId> pages;
  while (pages.size() < count) {
    const std::optional<PageId> page = TakeFromAny(&needy);
    if (!page) break;
    pages.push_back(*page);
  }
  const std::lock_guard lock(needy);
  for (const PageId page : pages) needy.AddPage(page);
  return pages.size() == count;
}

void PageMover::ReleaseEmptyPages(const SlabClass* needy) {
  const std::lock_guard lock(mutex_);
  for (const auto& size_class : storage_.classes()) {
    if (size_class.get() == needy) continue;
    while (const std::optional<PageId> page = CloseLeastUsed(*size_class, /*only_empty=*/true)) {
      Vacate(*size_class, *page);
      storage_.arena().Give(*page);
    }
  }
}

std::optional<PageId> PageMover::CloseLeastUsed(SlabClass& donor, bool only_empty) {
  const auto used = [this](PageId page) { return storage_.arena().page(page).used; };
  const std::lock_guard lock(donor);
  if (donor.pages().empty()) return std::nullopt;
  if (only_empty && donor.free_chunks() < donor.layout().chunks_per_page) return std::nullopt;
  const PageId page = *std::ranges::min_element(donor.pages(), {}, used);
  if (only_empty && used(page) != 0) return std::nullopt;
  donor.ClosePage(page);
  return page;
}

// Goes round the closed page until it is empty. Items in use are left for the next round.
void PageMover::Vacate(SlabClass& donor, PageId id) {
  Arena& arena = storage_.arena();
  const Page& page = arena.page(id);
  for (unsigned round = 0;; BackOff(round++)) {
    for (std::uint32_t slot = 0;;) {
      const std::lock_guard lock(donor);
      if (page.used == 0) return donor.RemovePage(id);
      if (slot == page.carved) break;
      for (const std::uint32_t end = std::min(page.carved, slot + kChunksPerLock); slot < end;) {
        const ChunkId chunk = arena.space().ChunkAt(id, slot++);
        const ChunkId head = arena.IsItem(chunk) ? chunk : arena.piece(chunk).head;
        if (head != kNoChunk && storage_.TryRemove(donor, storage_.KeyOf(head), head,
                                                   /*evict=*/true) == Storage::Removal::kRemoved) {
          donor.policy().Remove(head);
        }
      }
    }
  }
}

}  // namespace halocache::cache
