#pragma once

#include <mutex>
#include <vector>

#include "node/cache/storage.h"
#include "node/cache/value/census.h"

namespace halocache::cache {

// Takes a census whenever a tick's worth of memory has been filled or evicted, and tells the
// eviction and page policies what it found. What other nodes send ages nothing, and only has the
// classes valued anew. Thread-safe; call with no lock held.
class Surveyor {
 public:
  explicit Surveyor(Storage& storage)
      : storage_(storage), census_(storage.appraiser()), samples_(storage.classes().size()) {}

  // Returns false if none is due.
  bool Step();

 private:
  Storage& storage_;
  RankedLock<std::mutex, LockRank::kMaintenance> mutex_;
  Census census_;
  std::vector<Sample> samples_;
};

}  // namespace halocache::cache
