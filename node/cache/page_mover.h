#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>

#include "node/cache/storage.h"

namespace halocache::cache {

// Takes pages from size classes, one at a time. Thread-safe; call with no lock held.
class PageMover {
 public:
  explicit PageMover(Storage& storage) : storage_(storage) {}

  // Empties the least used page of `donor`, and hands it to the caller. Returns nothing if the
  // class has no page, or has no empty one and may not evict.
  std::optional<PageId> TakeFrom(SlabClass& donor);

  // The same, from the class that can best spare a page, other than `needy`.
  std::optional<PageId> TakeFromAny(const SlabClass* needy);

  // Gives `needy` pages for so many more chunks. Returns false if it could not find them all.
  bool Supply(SlabClass& needy, std::size_t chunks);

  // Returns to the arena the pages that hold nothing, but for those of `needy`.
  void ReleaseEmptyPages(const SlabClass* needy);

  std::uint64_t pages_moved() const { return pages_moved_; }

 private:
  std::optional<PageId> CloseLeastUsed(SlabClass& donor, bool only_empty);
  void Vacate(SlabClass& donor, PageId page);

  Storage& storage_;
  std::mutex mutex_;
  std::atomic<std::uint64_t> pages_moved_ = 0;
};

}  // namespace halocache::cache
