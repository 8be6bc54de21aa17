#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <string_view>
#include <vector>

#include "node/cache/item.h"
#include "node/cache/range_rules.h"
#include "node/cache/ranked_lock.h"

namespace halocache::cache {

// The keys whose positions lie in certain ranges.
struct KeyRanges {
  using PositionOf = std::uint64_t (*)(std::string_view key);

  PositionOf position_of = nullptr;  // The same for all that one cache is given.
  std::vector<std::uint64_t> edges;  // Where the ranges start and stop by turns, rising.
};

// Numbers the writes, and thereby voids any set of items in one step: an item is void if a rule
// that was made after its stamp was issued covers its key. A rule is named by its own stamp.
// Thread-safe. Make and retire rules with no key's lock held.
//
// Stamps are unique, and those from one Block rise.
class Stamps {
 public:
  // A run of stamps, so that writers seldom touch the shared counter. Guarded by its holder.
  struct Block {
    Stamp next = 0;
    Stamp end = 0;
  };

  // `await_readers` returns once all who hold a key's lock have let go of it. So IsVoid can read
  // the rules with no lock of their own: they are replaced, and the old ones freed after that wait.
  explicit Stamps(std::function<void()> await_readers);

  // A write that builds on an item must take its stamp first, and then check IsVoid. That way a
  // rule made meanwhile voids either the item or the write.
  Stamp Issue(Block& block) {
    if (block.next == block.end || block.next < oldest_block_.load(std::memory_order_acquire))
        [[unlikely]] {
      Refill(block);
    }
    return block.next++;
  }

  // Needs the key's lock.
  bool IsVoid(const Item& item) const { return IsVoid(item.stamp(), item.key()); }

  // Whether an item from another node may keep its CAS value as its stamp, and so need no room for
  // both. It may if no rule voids it already; later ones will. Needs the key's lock.
  bool Adopt(Stamp stamp, std::string_view key);

  // Later stamps start with `epoch`, so that the owners of a key in different epochs never agree.
  void EnterEpoch(std::uint64_t epoch);

  // These return the new rule, once every write with an earlier stamp has ended.
  Stamp VoidAll() { return Void({.edges = {0}}); }
  Stamp Void(const KeyRanges& keys);

  // No item that `rule` or an earlier one voids is left.
  void RetireThrough(Stamp rule);
  // The size of the rules that have yet to be retired: 1 if there are none.
  std::size_t rule_steps() const;

 private:
  using Mutex = RankedLock<std::mutex, LockRank::kLeaf>;

  struct Rules {
    KeyRanges::PositionOf position_of = nullptr;
    RangeRules ranges;
  };

  void Refill(Block& block);
  bool IsVoid(Stamp stamp, std::string_view key) const {
    return stamp < latest_rule_.load(std::memory_order_acquire) && IsCovered(stamp, key);
  }
  bool IsCovered(Stamp stamp, std::string_view key) const;
  void Publish(Rules rules, std::unique_lock<Mutex> lock);

  std::atomic<Stamp> latest_rule_ = 0;   // No stamp from here on is void.
  std::atomic<Stamp> oldest_block_ = 0;  // Those from before a rule or an epoch are not used up.
  std::atomic<Stamp> passed_ = 0;        // No later rule can be below this.
  std::atomic<const Rules*> published_;  // The same as `rules_`.
  const std::function<void()> await_readers_;

  alignas(64) mutable Mutex mutex_;
  Stamp next_ = 1;
  Stamp epoch_start_ = 0;
  std::unique_ptr<const Rules> rules_ = std::make_unique<Rules>();
};

}  // namespace halocache::cache
