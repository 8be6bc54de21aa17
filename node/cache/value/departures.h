#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "node/cache/item.h"
#include "node/cache/value/usage.h"

namespace halocache::cache {

// A sample of the keys that have been evicted, of all size classes, kept to see whether they are
// missed, and then whether they are stored again. Thread-safe: a race only miscounts one key.
class Departures {
 public:
  static constexpr std::size_t kPlaces = 16'384;

  void Prefetch(std::uint64_t hash) const { __builtin_prefetch(&marks_[hash % kPlaces]); }

  // Takes the place of another, unless that one awaits its store.
  void Add(std::uint64_t hash, Usage usage, UnixTime expiry);

  // These return what was known of the key. Miss does at the first miss that the eviction caused,
  // and Forget if there has been one.
  std::optional<Usage> Miss(std::uint64_t hash, UnixTime time, Tick now) {
    if (MarkAt(hash % kPlaces) != MarkOf(hash)) [[likely]]
      return std::nullopt;
    return MissAt(hash % kPlaces, time, now);
  }
  std::optional<Usage> Forget(std::uint64_t hash) {
    if ((MarkAt(hash % kPlaces) & ~kMissed) != MarkOf(hash)) [[likely]]
      return std::nullopt;
    return ForgetAt(hash % kPlaces);
  }

  // Shows `visit` the keys in the next of so many `parts` that still wait for a miss, and drops
  // those that have waited too long for anything. One thread at a time.
  void Survey(std::size_t parts, UnixTime time, Tick now, absl::FunctionRef<void(Usage)> visit);
  void ForgetFamily(FamilyId family);

 private:
  static constexpr std::uint32_t kMissed = 1;

  struct Record {
    std::atomic<Usage> usage;  // After a miss, `last` is the tick of that.
    std::atomic<UnixTime> expiry;
  };

  static std::uint32_t MarkOf(std::uint64_t hash) {
    return static_cast<std::uint32_t>(hash / kPlaces) << 2 | 2;
  }
  std::uint32_t MarkAt(std::size_t place) const {
    return marks_[place].load(std::memory_order_relaxed);
  }
  void SetMark(std::size_t place, std::uint32_t mark) {
    marks_[place].store(mark, std::memory_order_relaxed);
  }
  std::optional<Usage> MissAt(std::size_t place, UnixTime time, Tick now);
  std::optional<Usage> ForgetAt(std::size_t place);

  // Apart, since every miss and every new key reads one. 0 in an empty place.
  std::array<std::atomic<std::uint32_t>, kPlaces> marks_{};
  std::array<Record, kPlaces> records_{};
  std::size_t surveys_ = 0;
};

}  // namespace halocache::cache
