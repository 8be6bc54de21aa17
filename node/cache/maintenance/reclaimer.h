#pragma once

#include <cstdint>
#include <mutex>

#include "node/cache/storage.h"

namespace halocache::cache {

// Frees expired and void items that nobody asks for. Each page knows when its first item is due,
// so a cache in which nothing expires is never searched. Thread-safe; call with no lock held.
class Reclaimer {
 public:
  explicit Reclaimer(Storage& storage) : storage_(storage) {}

  // To follow each new rule in Stamps.
  void NoteVoiding();

  // Searches the next page that is due. Returns false instead on getting past the last page.
  bool Step();

  // Searches one of the class's pages, if any is due, and works out when the next one is.
  void StepFor(SlabClass& size_class);

  // Searches every page that is due. If none is, it looks at no page.
  void CatchUp();

 private:
  using Mutex = RankedLock<std::mutex, LockRank::kMaintenance>;

  std::unique_lock<Mutex> Lock();
  UnixTime DueTime(PageId id) const;
  void Search(PageId id);

  Storage& storage_;

  std::mutex turnstile_;
  Mutex mutex_;
  std::uint32_t next_page_ = 0;
  Stamp pending_rule_ = 0;  // Applies to the pages marked kVoided, and is dropped when none is.
};

}  // namespace halocache::cache
