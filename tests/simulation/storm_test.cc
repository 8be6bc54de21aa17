#include "tests/simulation/storm.h"

#include <gtest/gtest.h>

#include "tests/simulation/scale.h"

namespace halocache::sim {
namespace {

// Whether some storm is found to end in `violation`.
bool Catches(Sabotage sabotage, const std::string& violation) {
  for (std::uint64_t seed = 0; seed < 3000; ++seed) {
    if (RunStorm(seed, sabotage).violation.value_or("").find(violation) != std::string::npos) {
      return true;
    }
  }
  return false;
}

TEST(Storms, BreakNoPromise) {
#ifdef __SANITIZE_ADDRESS__
  constexpr std::uint64_t kSeeds = 100;  // Each takes over ten times as long.
#else
  constexpr std::uint64_t kSeeds = 1000;
#endif
  std::size_t epochs = 0;
  std::uint64_t hits = 0;
  std::size_t evictions = 0;
  std::uint64_t zones_lost = 0;
  for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
    const Outcome outcome = RunStorm(seed);
    ASSERT_EQ(outcome.violation, std::nullopt) << "To watch it: ringsim replay " << seed;
    epochs += outcome.epochs;
    hits += outcome.hits;
    evictions += outcome.evictions;
    zones_lost += outcome.lost_a_zone ? 1 : 0;
  }
  // Rings that never formed, or never served, would break no promise either.
  EXPECT_GT(epochs, 10 * kSeeds);
  EXPECT_GT(hits, 500 * kSeeds);
  EXPECT_GT(evictions, 0);
  EXPECT_GT(zones_lost, kSeeds / 10);
}

TEST(Storms, ASeedReplays) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const Outcome first = RunStorm(seed);
    const Outcome second = RunStorm(seed);
    EXPECT_EQ(first.epochs, second.epochs);
    EXPECT_EQ(first.hits, second.hits);
    EXPECT_EQ(first.time_to_settle, second.time_to_settle);
  }
}

TEST(Storms, CatchANodeThatServesPastItsLease) {
  EXPECT_TRUE(Catches(Sabotage::kLeaseUnchecked, "two servers of one position"));
}

TEST(Storms, CatchALeaseTimedFromTheGrant) {
  EXPECT_TRUE(Catches(Sabotage::kLeaseFromGrant, "two servers of one position"));
}

TEST(Storms, CatchClocksThatDriftTooFar) {
  EXPECT_TRUE(Catches(Sabotage::kWildClocks, "two servers of one position"));
}

TEST(Storms, CatchARangeThatIsNotForgotten) {
  EXPECT_TRUE(Catches(Sabotage::kNothingForgotten, "stale value"));
}

TEST(Storms, CatchWritesThatDoNotWaitForFollowers) {
  EXPECT_TRUE(Catches(Sabotage::kAckLocal, "stale value"));
}

TEST(Storms, CatchAFlushThatIsIgnored) {
  EXPECT_TRUE(Catches(Sabotage::kFlushIgnored, "flushed value"));
}

TEST(Storms, CatchADelayedFlushThatIsIgnored) {
  EXPECT_TRUE(Catches(Sabotage::kDelayedFlushIgnored, "outlived a delayed flush"));
}

TEST(Storms, CatchCopiesThatNeverExpire) {
  EXPECT_TRUE(Catches(Sabotage::kCopiesNeverExpire, "expired value"));
}

TEST(Storms, CatchTheSplitThatARejectingFirewallCauses) {
  EXPECT_TRUE(Catches(Sabotage::kFirewallsReject, "has two maps"));
}

TEST(Scale, AnOrdinaryMembersTrafficAndAJoinsCostStayFlat) {
  const std::optional<Scale> small = MeasureScale(10);
  const std::optional<Scale> large = MeasureScale(1000);
  ASSERT_TRUE(small && large);
  const Scale ten = small.value_or(Scale());
  const Scale thousand = large.value_or(Scale());
  EXPECT_LT(thousand.ordinary_messages_per_s, 1.1 * ten.ordinary_messages_per_s);
  EXPECT_LT(thousand.arcs_moved, 12);
  EXPECT_LT(thousand.time_to_close, 1500ms);
}

}  // namespace
}  // namespace halocache::sim
