#include <chrono>
#include <random>

#include "gtest/gtest.h"
#include "tests/node/cache/test_cache.h"

namespace halocache::cache {
namespace {

using namespace std::chrono_literals;

class Costs : public testing::Test {
 protected:
  void Use(CostMode mode) { cache_ = TestCache({.memory_bytes = 2 * kMiB, .cost = mode}); }
  void Wait(std::chrono::microseconds time) { cache_->AdvanceStopwatch(now_ += time); }

  void Recompute(std::string_view key, std::chrono::microseconds time, const Contents& value = {}) {
    if (cache_.Get(key)) return;
    Wait(time);
    cache_.Set(key, value);
  }

  double Milliseconds(std::string_view key) {
    return Entry(*cache_, cache_->KeyOf(key)).item().cost().microseconds() / 1000;
  }

  // Asks evenly for three times what fits. Returns the hits on a slow key over those on another.
  double AdvantageOfSlowKeys() {
    constexpr std::size_t kKeys = 40'000;
    const std::string value(100, 'v');
    std::mt19937 random(1);
    for (std::size_t request = 0; request < 10 * kKeys; ++request) {
      const std::size_t number = random() % kKeys;
      Recompute(Numbered("k", 100'000 + number), number % 5 == 0 ? 50ms : 0ms, {.value = value});
    }
    double hits[2] = {};
    for (std::size_t i = 0; i < kKeys; ++i) {
      if (cache_.Get(Numbered("k", 100'000 + i))) ++hits[i % 5 == 0 ? 1 : 0];
    }
    return 4 * hits[1] / hits[0];
  }

  TestCache cache_{{.memory_bytes = 2 * kMiB}};
  std::chrono::microseconds now_ = 0us;
};

TEST_F(Costs, AreTheTimeFromAMissToItsStoreButAtLeastAMillisecond) {
  Recompute("slow", 50ms);
  Recompute("quick", 200us);
  EXPECT_NEAR(Milliseconds("slow"), 50, 3);
  EXPECT_NEAR(Milliseconds("quick"), 1, 0.05);
}

TEST_F(Costs, RunFromTheFirstOfTheMissesThatCameMeanwhile) {
  for (int i = 0; i < 4; ++i) {
    cache_.Get("k");
    Wait(100ms);
  }
  cache_.Set("k", {});
  EXPECT_NEAR(Milliseconds("k"), 400, 20);
}

TEST_F(Costs, RunFromTheConnectionsOwnMissUnlessThatWasInAnEarlierRun) {
  Recompute("peeked", 5s, {.waits = {.own = Cost::FromMicroseconds(30'000)}});
  Recompute("again", 30ms, {.waits = {.own = Cost::FromMicroseconds(5'000'000)}});
  EXPECT_NEAR(Milliseconds("peeked"), 30, 2);
  EXPECT_NEAR(Milliseconds("again"), 30, 2);
}

TEST_F(Costs, AreSharedByValuesThatAreStoredTogetherButCountedOnce) {
  const Waits together{.shared = Cost::FromMicroseconds(400'000)};
  Recompute("header", 400ms);
  cache_.Set("page", {.waits = together});
  EXPECT_NEAR(Milliseconds("page"), 400, 20);
  EXPECT_NEAR(cache_->stats().missed_microseconds, 400'000, 20'000);
  Recompute("timed", 10ms, {.waits = together});
  EXPECT_NEAR(Milliseconds("timed"), 10, 1);
}

TEST_F(Costs, OfAStoreAfterNoMissAreThoseOfKeysLikeIt) {
  for (int i = 0; i < 100; ++i) {
    Recompute(Numbered("report:", i), 300ms);
    Recompute(Numbered("user:", i), 4ms);
  }
  cache_.Set("report:1000", {});
  cache_.Set("user:1000", {});
  EXPECT_NEAR(Milliseconds("report:1000"), 300, 30);
  EXPECT_NEAR(Milliseconds("user:1000"), 4, 0.4);
}

TEST_F(Costs, RunFromALaterMissIfNobodyWasRecomputing) {
  cache_.Get("k");
  Wait(20s);
  Recompute("k", 10ms);
  EXPECT_NEAR(Milliseconds("k"), 10, 1);
}

TEST_F(Costs, IgnoreAMissLongAgo) {
  Recompute("k", 2min);
  EXPECT_NEAR(Milliseconds("k"), 1, 0.05);
}

TEST_F(Costs, OutlastAStreamOfQuickMisses) {
  cache_.Get("slow");
  for (int i = 0; i < 50'000; ++i) Recompute(Numbered("k", i), 10us);
  cache_.Set("slow", {});
  EXPECT_NEAR(Milliseconds("slow"), 500, 25);
}

TEST_F(Costs, AStatedOneWins) {
  Recompute("k", 50ms, {.cost = Cost::FromMicroseconds(20)});
  EXPECT_NEAR(Milliseconds("k"), 0.02, 0.001);
}

TEST_F(Costs, AStoreAfterNoMissKeepsTheEarlierOneOrTakesTheTypical) {
  Recompute("old", 300ms);
  for (int i = 0; i < 5000; ++i) Recompute(Numbered("k", i), 20ms);
  cache_.Set("old", {.value = std::string(500, 'v')});
  cache_.Set("new", {});
  EXPECT_NEAR(Milliseconds("old"), 300, 15);
  EXPECT_NEAR(Milliseconds("new"), 20, 1);
}

TEST_F(Costs, RunFromAClaimToRecompute) {
  cache_.Set("k", {});
  Entry(*cache_, cache_->KeyOf("k")).Claim();
  Wait(25ms);
  cache_.Set("k", {.stale = true, .claimed = true});
  Wait(25ms);
  cache_.Set("k", {});
  EXPECT_NEAR(Milliseconds("k"), 50, 3);
}

TEST_F(Costs, AddUpToWhatHitsSavedAndMissesCost) {
  for (int i = 0; i < 4; ++i) Recompute("k", 50ms);
  cache_.Set("k", {});
  EXPECT_NEAR(cache_->stats().saved_microseconds, 150'000, 8000);
  EXPECT_NEAR(cache_->stats().missed_microseconds, 50'000, 3000);
  cache_->ResetCounters();
  EXPECT_EQ(cache_->stats().saved_microseconds + cache_->stats().missed_microseconds, 0);
}

TEST_F(Costs, InferredOnesKeepSlowKeys) { EXPECT_GT(AdvantageOfSlowKeys(), 4); }

TEST_F(Costs, GivenOnesAreNeverTimed) {
  Use(CostMode::kGiven);
  EXPECT_NEAR(AdvantageOfSlowKeys(), 1, 0.1);
  Recompute("stated", 50ms, {.cost = Cost::FromMicroseconds(7000)});
  EXPECT_NEAR(Milliseconds("stated"), 7, 0.4);
}

TEST_F(Costs, UniformOnesAreCountedButKeepNothing) {
  Use(CostMode::kUniform);
  EXPECT_NEAR(AdvantageOfSlowKeys(), 1, 0.1);
  Recompute("slow", 50ms);
  EXPECT_NEAR(Milliseconds("slow"), 50, 3);
}

}  // namespace
}  // namespace halocache::cache
