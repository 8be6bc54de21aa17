#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "node/cache/cost.h"
#include "node/server/clock.h"

namespace halocache::server {

// Times how long one connection takes to recompute values, from its misses to its stores.
//
// A store with no miss of its own may be a companion of one that has, as a page is of the header
// key that Django looks up first. It shares that wait if it comes
//   - just after a timed store, or after a companion of that, or
//   - after the latest miss, while that is unanswered, with only stores in between.
//
// It is never told of hits. It sees them as gaps in `index`, which counts the commands of the
// present batch that have a key.
class RecomputeTimer {
 public:
  static constexpr std::size_t kMaxMisses = 4;
  // Of one wait, so that a bulk load is not all priced by the miss before it.
  static constexpr std::uint8_t kMaxCompanions = 8;

  void OnMiss(std::string_view key, std::uint32_t index, Instant now);
  // Ends the miss on the key, whether or not the store succeeds.
  cache::Waits OnStore(std::string_view key, std::uint32_t index, Instant now) {
    return miss_count_ == 0 && trailing_.left == 0 ? cache::Waits() : TimeStore(key, index, now);
  }
  void OnBatchEnd(std::uint32_t keys) { batch_start_ += keys; }

 private:
  struct Miss {
    std::size_t hash = 0;
    Instant time;
  };

  // The companions that may follow a timed store.
  struct Trailing {
    Instant last_store;
    cache::Cost wait;
    std::uint8_t left = 0;
  };

  // The companions that may come before the store that answers the latest miss.
  struct Leading {
    std::uint32_t next_command = 0;
    std::uint8_t left = 0;
  };

  cache::Waits TimeStore(std::string_view key, std::uint32_t index, Instant now);
  std::optional<Instant> TakeMiss(std::size_t hash);
  std::optional<cache::Cost> ShareLastStore(Instant now);
  std::optional<cache::Cost> ShareLatestMiss(Instant now);

  std::array<Miss, kMaxMisses> misses_;  // Unanswered, and the latest first.
  Trailing trailing_;
  Leading leading_;
  std::uint32_t batch_start_ = 0;  // Commands with a key before this batch. It may wrap.
  std::uint8_t miss_count_ = 0;
};
static_assert(sizeof(RecomputeTimer) <= 96);

}  // namespace halocache::server
