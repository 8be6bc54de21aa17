#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string_view>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "node/cache/copies/listing.h"
#include "node/cache/entry.h"
#include "node/cache/maintenance/page_mover.h"
#include "node/cache/maintenance/reassigner.h"
#include "node/cache/maintenance/reclaimer.h"
#include "node/cache/maintenance/surveyor.h"
#include "node/cache/options.h"
#include "node/cache/stats.h"
#include "node/cache/storage.h"

namespace halocache::cache {

// A map from keys to items, within a memory limit. Thread-safe. It starts no thread and reads no
// clock: its owner calls AdvanceTo, AdvanceStopwatch and Maintain.
//
//   Entry entry(cache, cache.KeyOf("k"));
//   while (!entry && entry.Store({.value = "v"}) == Entry::Outcome::kRetry) {}
class Cache {
 public:
  static absl::StatusOr<std::unique_ptr<Cache>> Create(const Options& options, UnixTime now);

  Key KeyOf(std::string_view text) const { return {text, storage_.HashOf(text)}; }

  // Makes the cache misses of a batch overlap, before any of its Entries. Some dozens of keys at a
  // time do best. Empty ones are skipped.
  void Prefetch(std::span<const Key> keys) const;

  UnixTime now() const { return storage_.now(); }
  // Time never goes back: an earlier one is ignored.
  void AdvanceTo(UnixTime now) {
    DCHECK(HeldLocks::None());
    if (now > storage_.now()) Tick(now);
  }
  // The finer time, from any fixed start, by which misses are timed. Cheap to call often.
  void AdvanceStopwatch(std::chrono::microseconds time) { storage_.meter().AdvanceTo(time); }

  // Voids all items held at `time`, which may have passed, in place of any flush still to come.
  void FlushAt(UnixTime time);
  // Voids the present items with these keys.
  void Forget(const KeyRanges& keys);
  // How large the rules of flushes and Forget have grown. Maintain brings it back to 1.
  std::size_t rule_steps() { return storage_.stamps().rule_steps(); }
  // Has Maintain make originals of the items whose keys pass `is_owned`, and copies of the rest.
  void Reassign(Reassigner::IsOwned is_owned) { reassigner_.Begin(std::move(is_owned)); }
  // Does a few hundred items' worth of that at once. Returns false if it is all done.
  bool HastenReassigning() { return reassigner_.Step(); }
  // CAS values begin with the epoch from now on.
  void EnterEpoch(std::uint64_t epoch) { storage_.stamps().EnterEpoch(epoch); }

  // Does about a page's worth of background work. Returns whether more may be waiting.
  bool Maintain();

  // Maintain evicts down to a lower limit.
  absl::Status SetMemoryLimit(std::size_t bytes);

  // Moves a page from one class, or from the one that can best spare it, to another.
  bool MovePage(std::optional<ClassId> from, ClassId to);
  // Whether pages move as the page policy says.
  bool automove() const { return automove_; }
  void set_automove(bool automove) { automove_ = automove; }

  // Shows `visit` a few hundred live items, under their lock. Start from 0, and pass each result
  // back until there is none. An item that is there throughout is seen exactly once.
  std::optional<Hash> Scan(Hash cursor, absl::FunctionRef<void(const Item&, ClassId)> visit);

  Listing ListByValue(Listing::Filter filter) { return {storage_, std::move(filter)}; }

  const Options& options() const { return options_; }
  const Geometry& geometry() const { return storage_.geometry(); }
  Stats stats();
  // The same, but for the microseconds saved and missed, which need every key's lock in turn.
  Stats slab_stats();
  void ResetCounters();

 private:
  friend class Entry;

  Cache(const Options& options, Geometry geometry, std::unique_ptr<Arena> arena);

  void Tick(UnixTime now);
  void FlushNow();
  bool CouldHold(std::size_t bytes);
  bool Relieve(Shortage shortage, SlabClass& size_class, Source source, unsigned attempt);
  bool SupplyIndex(Source source);

  const Options options_;
  Storage storage_;
  Reclaimer reclaimer_{storage_};
  Reassigner reassigner_{storage_};
  Surveyor surveyor_{storage_};
  PageMover mover_{storage_, reclaimer_};
  std::atomic<bool> automove_;

  RankedLock<std::mutex, LockRank::kClock> time_mutex_;
  UnixTime flush_time_ = kNever;
};

inline Entry::Entry(Cache& cache, const Key& key)
    : cache_(cache), storage_(cache.storage_), key_(key), stripe_(storage_.StripeOf(key.hash)) {
  DCHECK(HeldLocks::None());
  DCHECK(key.hash == storage_.HashOf(key.text));
  stripe_.lock.lock();
  Find();
}

}  // namespace halocache::cache
