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

  // To follow each new rule in Stamps. Every page becomes due, and the rule is retired at the end
  // of the first pass over them that begins after it, however many others have come meanwhile.
  void NoteRule(Stamp rule);

  // Searches the next page that is due. At the end of a pass it returns false instead, unless a
  // rule needs another.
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
  Stamp latest_rule_ = 0;
  Stamp pass_rule_ = 0;  // The latest when this pass began.
  Stamp retired_rule_ = 0;
};

}  // namespace halocache::cache
