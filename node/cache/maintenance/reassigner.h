#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <string_view>
#include <vector>

#include "node/cache/storage.h"

namespace halocache::cache {

// After the node's part of the ring has changed, goes over all items: copies of what it now owns
// become originals, and originals of what it no longer owns become copies.
//
// Thread-safe; call with no lock held.
class Reassigner {
 public:
  using IsOwned = std::function<bool(std::string_view key)>;

  explicit Reassigner(Storage& storage) : storage_(storage) {}

  // Starts again, in place of any pass under way.
  void Begin(IsOwned is_owned);
  // Looks at a few hundred items. Returns false if there are no more.
  bool Step();

 private:
  Storage& storage_;
  RankedLock<std::mutex, LockRank::kMaintenance> mutex_;
  IsOwned is_owned_;
  std::optional<Hash> cursor_;
  std::vector<ChunkId> chunks_;
};

}  // namespace halocache::cache
