#include "node/server/execute/recompute_timer.h"

#include <algorithm>
#include <functional>

namespace halocache::server {
namespace {

// A store that comes later than this was not waiting for the miss.
constexpr std::chrono::seconds kLongestWait{60};
// A miss that is older than this was more likely a peek than the start of any work.
constexpr std::chrono::seconds kLongestLikelyWait{10};
constexpr std::chrono::milliseconds kShortestSharedWait{2};
constexpr std::chrono::milliseconds kLongestCompanionGap{20};

std::size_t HashOf(std::string_view key) { return std::hash<std::string_view>()(key); }

// Below a millisecond, the wait says more of the network than of the value.
cache::Cost CostOfWait(ring::Duration wait) {
  const auto microseconds = std::chrono::floor<std::chrono::microseconds>(wait).count();
  return std::max(cache::Cost(), cache::Cost::FromMicroseconds(microseconds));
}

}  // namespace

void RecomputeTimer::OnMiss(std::string_view key, std::uint32_t index, Instant now) {
  const std::size_t hash = HashOf(key);
  const std::optional<Instant> first = TakeMiss(hash);
  std::shift_right(misses_.begin(), misses_.end(), 1);
  misses_.front() = {hash, first && now - *first <= kLongestLikelyWait ? *first : now};
  if (miss_count_ < kMaxMisses) ++miss_count_;
  leading_ = {.next_command = batch_start_ + index + 1, .left = kMaxCompanions};
}

cache::Waits RecomputeTimer::TimeStore(std::string_view key, std::uint32_t index, Instant now) {
  if (miss_count_ == 0) return {.shared = ShareLastStore(now)};

  const std::size_t hash = HashOf(key);
  const bool only_stores_since = batch_start_ + index == leading_.next_command++;
  if (!only_stores_since || hash == misses_.front().hash) leading_.left = 0;

  if (const std::optional<Instant> missed = TakeMiss(hash);
      missed && now - *missed <= kLongestWait) {
    trailing_ = {.last_store = now, .wait = CostOfWait(now - *missed)};
    if (now - *missed >= kShortestSharedWait) trailing_.left = kMaxCompanions;
    return {.own = trailing_.wait};
  }
  if (const std::optional<cache::Cost> wait = ShareLastStore(now)) return {.shared = wait};
  return {.shared = ShareLatestMiss(now)};
}

std::optional<Instant> RecomputeTimer::TakeMiss(std::size_t hash) {
  Miss* const end = misses_.data() + miss_count_;
  Miss* const miss = std::ranges::find(misses_.data(), end, hash, &Miss::hash);
  if (miss == end) return std::nullopt;
  const Instant time = miss->time;
  std::shift_left(miss, end, 1);
  --miss_count_;
  return time;
}

std::optional<cache::Cost> RecomputeTimer::ShareLastStore(Instant now) {
  if (trailing_.left == 0 || now - trailing_.last_store > kLongestCompanionGap) return std::nullopt;
  --trailing_.left;
  trailing_.last_store = now;
  return trailing_.wait;
}

std::optional<cache::Cost> RecomputeTimer::ShareLatestMiss(Instant now) {
  if (leading_.left == 0) return std::nullopt;
  --leading_.left;
  const ring::Duration wait = now - misses_.front().time;
  if (wait < kShortestSharedWait || wait >= kLongestLikelyWait) return std::nullopt;
  return CostOfWait(wait);
}

}  // namespace halocache::server
