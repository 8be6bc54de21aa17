#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <chrono>
#include <cstddef>
#include <cstdint>

#include "node/cache/ids.h"

namespace halocache::server {

enum class Count : std::uint8_t {
  kGetMisses,
  kGetExpired,
  kGetFlushed,
  kTouchMisses,
  kDeleteMisses,
  kIncrementMisses,
  kDecrementMisses,
  kCasMisses,
  kItemsStored,
  kStoresTooLarge,
  kStoresWithoutMemory,
  kKeys,    // Run here, through whichever node.
  kWrites,  // Those of them that could change something.
  kForwardedKeys,
  kUnavailableKeys,
  kMetaDebugs,
  kFlushes,
  kLogins,
  kFailedLogins,
  kFailedHandshakes,
  kBytesRead,
  kBytesWritten,
  kYields,
  kIdleKicks,
  kBufferWaits,
  kStalledKicks,
  kConnections,
  kRejectedConnections,
  kEnd,
};

// Counted for each size class.
enum class ClassCount : std::uint8_t {
  kGetHits,
  kStores,
  kDeleteHits,
  kIncrementHits,
  kDecrementHits,
  kCasHits,
  kCasMismatches,
  kTouchHits,
  kEnd,
};

// How requests were served. Each way has a histogram of their durations, whose bounds double from
// one bucket to the next. The last bucket has none.
enum class RequestRoute : std::uint8_t { kLocal, kForwarded, kEnd };
inline constexpr std::size_t kDurationBuckets = 20;
inline constexpr std::chrono::nanoseconds kFirstDurationBound = std::chrono::microseconds(16);

// A reading of any number of Counters, added up.
class Totals {
 public:
  std::uint64_t operator[](Count count) const { return values_[IndexOf(count)]; }
  std::uint64_t Of(ClassCount count, cache::ClassId id) const {
    return values_[IndexOf(count, id)];
  }
  std::uint64_t operator[](ClassCount count) const {
    std::uint64_t sum = 0;
    for (std::size_t id = 0; id < cache::kMaxClasses; ++id) sum += Of(count, id);
    return sum;
  }

  std::uint64_t Of(RequestRoute route, std::size_t bucket) const {
    return values_[IndexOf(route, bucket)];
  }
  std::chrono::duration<double, std::nano> TimeOf(RequestRoute route) const {
    return std::chrono::duration<double, std::nano>(Of(route, kNanoseconds));
  }

  Totals& operator-=(const Totals& other) {
    for (std::size_t i = 0; i < kSize; ++i) values_[i] -= other.values_[i];
    return *this;
  }

 private:
  friend class Counters;

  static constexpr auto kCounts = static_cast<std::size_t>(Count::kEnd);
  static constexpr auto kClassCounts = static_cast<std::size_t>(ClassCount::kEnd);
  static constexpr std::size_t kHistogramsAt = kCounts + kClassCounts * cache::kMaxClasses;
  static constexpr std::size_t kNanoseconds = kDurationBuckets;  // A sum follows the buckets.
  static constexpr std::size_t kHistogramSize = kDurationBuckets + 1;
  static constexpr std::size_t kSize =
      kHistogramsAt + kHistogramSize * static_cast<std::size_t>(RequestRoute::kEnd);

  static std::size_t IndexOf(Count count) { return static_cast<std::size_t>(count); }
  static std::size_t IndexOf(ClassCount count, cache::ClassId id) {
    return kCounts + id * kClassCounts + static_cast<std::size_t>(count);
  }
  static std::size_t IndexOf(RequestRoute route, std::size_t bucket) {
    return kHistogramsAt + static_cast<std::size_t>(route) * kHistogramSize + bucket;
  }

  std::array<std::uint64_t, kSize> values_{};
};

// Written by one thread, so without a locked instruction, and read by any.
class alignas(64) Counters {
 public:
  void Add(Count count, std::uint64_t amount = 1) { Raise(Totals::IndexOf(count), amount); }
  void Add(ClassCount count, cache::ClassId id) { Raise(Totals::IndexOf(count, id), 1); }
  void Add(RequestRoute route, std::chrono::nanoseconds duration, std::uint32_t requests) {
    const std::size_t bucket =
        std::bit_width(static_cast<std::uint64_t>(duration / kFirstDurationBound));
    Raise(Totals::IndexOf(route, std::min(bucket, kDurationBuckets - 1)), requests);
    Raise(Totals::IndexOf(route, Totals::kNanoseconds), requests * duration.count());
  }

  void AddTo(Totals& totals) const {
    for (std::size_t i = 0; i < Totals::kSize; ++i) {
      totals.values_[i] += values_[i].load(std::memory_order_relaxed);
    }
  }

 private:
  void Raise(std::size_t index, std::uint64_t amount) {
    values_[index].store(values_[index].load(std::memory_order_relaxed) + amount,
                         std::memory_order_relaxed);
  }

  std::array<std::atomic<std::uint64_t>, Totals::kSize> values_{};
};

}  // namespace halocache::server
