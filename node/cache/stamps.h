#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <shared_mutex>
#include <string_view>
#include <vector>

#include "node/cache/item.h"

namespace halocache::cache {

// Numbers the writes, and thereby voids any set of items in one step: an item is void if a rule
// that was made after its stamp was issued covers its key. Thread-safe.
//
// Stamps are unique, and those from one Block rise.
class Stamps {
 public:
  using KeyFilter = std::function<bool(std::string_view key)>;

  // A run of stamps, so that writers seldom touch the shared counter. Guarded by its holder.
  struct Block {
    Stamp next = 0;
    Stamp end = 0;
  };

  // A write that builds on an item must take its stamp first, and then check IsVoid. That way a
  // rule made meanwhile voids either the item or the write.
  Stamp Issue(Block& block) {
    if (block.next == block.end || block.next < oldest_block_.load(std::memory_order_acquire))
        [[unlikely]] {
      Refill(block);
    }
    return block.next++;
  }

  bool IsVoid(const Item& item) const {
    return item.stamp() < latest_rule_.load(std::memory_order_acquire) && IsCovered(item);
  }

  // Later stamps start with `epoch`, so that the owners of a key in different epochs never agree.
  void EnterEpoch(std::uint64_t epoch);

  void VoidAll();
  void Void(KeyFilter filter);

  // Rules with filters cost time, so the reclaimer drops them once it has applied them everywhere.
  Stamp latest_rule() const { return latest_rule_.load(std::memory_order_acquire); }
  void DropRulesThrough(Stamp rule);

 private:
  struct Rule {
    Stamp below;
    KeyFilter filter;
  };

  void Refill(Block& block);
  bool IsCovered(const Item& item) const;
  void VoidAllLocked();

  std::atomic<Stamp> latest_rule_ = 0;  // No stamp from here on is void.
  std::atomic<Stamp> all_void_below_ = 0;
  std::atomic<Stamp> oldest_block_ = 0;  // Those from before a rule or an epoch are not used up.

  alignas(64) mutable std::shared_mutex mutex_;
  Stamp next_ = 1;
  std::vector<Rule> rules_;
};

}  // namespace halocache::cache
