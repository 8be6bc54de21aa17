#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

#include "node/cache/cost.h"
#include "node/cache/index.h"
#include "node/cache/options.h"

namespace halocache::cache {

// Works out what values cost to recompute, from the time between a miss on a key and its store.
// A call with a hash needs the lock of its stripe.
class CostMeter {
 public:
  // One stripe's part of the meter.
  struct Ledger {
    double saved_microseconds = 0;
    double missed_microseconds = 0;
    float typical_code = Cost().code();  // A running mean of the costs that were stated or timed.
    std::uint8_t samples = 0;
  };

  // All that is known of the cost of a value that a client stores.
  struct Clues {
    std::optional<Cost> stated;
    std::optional<Cost> missed;  // From TakeMiss.
    Waits waits;
    std::optional<Cost> earlier;  // Of the value that it replaces.
    std::uint32_t stem = 0;       // Of its key. 0 if that has not been worked out.
  };

  struct Assessment {
    Cost cost;
    Origin origin;
  };

  explicit CostMeter(const Options& options);

  // Thread-safe.
  void AdvanceTo(std::chrono::microseconds time) {
    if (time / kTick > tick()) tick_.store(time / kTick, std::memory_order_relaxed);
  }

  // Needs no lock.
  void Prefetch(Hash hash) const { __builtin_prefetch(&misses_[hash >> shift_], 1); }

  // Misses that follow closely on a key's first belong to its run, and are not noted.
  void NoteMiss(Hash hash);
  // Ends the key's run of misses, and returns how long ago it began, if that is still known.
  std::optional<Cost> TakeMiss(Hash hash);

  Assessment Assess(Ledger& ledger, const Clues& clues);

  // What eviction is to take `cost` for.
  Cost Weigh(Cost cost) const { return mode_ == CostMode::kUniform ? Cost() : cost; }

 private:
  // Coarse, so that threads seldom write the time.
  static constexpr std::chrono::microseconds kTick{128};

  // Each is a tick followed by a fingerprint, or 0. A store frees its place, so that a stream of
  // quick recomputations does not push out a slow one.
  struct alignas(32) Misses : std::array<std::uint64_t, 4> {};

  std::int64_t tick() const { return tick_.load(std::memory_order_relaxed); }

  void Learn(Ledger& ledger, std::uint32_t stem, Cost cost);
  Cost Typical(const Ledger& ledger, std::uint32_t stem) const;

  const CostMode mode_;
  std::vector<Misses> misses_;  // By the top of the hash, so that each belongs to one stripe.
  const unsigned shift_;
  // By stem: a fingerprint, and then the running median of its costs.
  std::array<std::atomic<std::uint32_t>, 1024> medians_{};
  alignas(64) std::atomic<std::int64_t> tick_ = 0;
};

}  // namespace halocache::cache
