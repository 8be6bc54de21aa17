// The parts from which items are scored.

#include <set>
#include <string>

#include "gtest/gtest.h"
#include "node/cache/value/departures.h"
#include "node/cache/value/families.h"
#include "node/cache/value/habit.h"
#include "node/cache/value/hit_model.h"
#include "node/cache/value/horizon.h"
#include "node/cache/value/stem.h"
#include "node/cache/value/tally.h"
#include "node/cache/value/trust.h"

namespace halocache::cache {
namespace {

TEST(Stem, IsTheSameForKeysThatDifferInNumbersOrRandomRuns) {
  for (const auto& [one, other] : std::initializer_list<std::pair<const char*, const char*>>{
           {"user:17:cart", "user:40001:cart"},
           {"user17", "user9"},
           {":1:product:5", ":2:product:77"},
           {":1:django.contrib.sessions.cache8f3kq0zt5m2x7c1v9b4n6a8s0d2f4g6h",
            ":1:django.contrib.sessions.cacheqwertyuiopasdfghjklzxcvbnm123456"},
           {"rl:203.0.113.9:2900", "rl:198.51.100.77:2901"},
           {"job:9b2f61c4-aaaa-4e1d", "job:abcdef12-beef-41d0"},
           {"5f4dcc3b5aa765d61d8327deb882cf99", "deadbeefdeadbeefdeadbeef00000001"}}) {
    EXPECT_EQ(StemOf(one), StemOf(other)) << one;
  }
}

TEST(Stem, DiffersByWordsOrElseByLength) {
  std::set<std::uint32_t> stems;
  const auto keys = {"user:1:cart", "user:1:name", "user:1",   "db1:user:1",
                     "сессия:1",    "страница:1",  "9f8e7d6c", "9f8e7d6c5b"};
  for (const char* key : keys) stems.insert(StemOf(key));
  EXPECT_EQ(stems.size(), keys.size());
}

TEST(Families, GiveAStemItsOwnOnceItRecursAmongAnyNumberThatDoNot) {
  Families families;
  FamilyId family = 0;
  for (std::uint32_t stem = 1; stem <= 100'000; ++stem) {
    ASSERT_LT(families.Find(stem, 100, Origin::kUnasked), Families::kShared);
    if (stem % 100 == 0) family = families.Find(0, 100, Origin::kUnasked);
  }
  EXPECT_GE(family, Families::kShared);
  EXPECT_EQ(families.Peek(0, 120, Origin::kUnasked), family);
  EXPECT_EQ(families.Peek(0, 1000, Origin::kUnasked), std::nullopt);
  EXPECT_EQ(families.Peek(0, 100, Origin::kComputed), std::nullopt);
}

TEST(Families, StillTellSizeAndOriginWhenTheTableIsFull) {
  Families families;
  for (std::uint32_t stem = 0; stem < 5000; ++stem) {
    for (int i = 0; i < 5; ++i) {
      const auto origin = static_cast<Origin>(stem % 7);
      const std::size_t bytes = std::size_t{30} << stem % 23;
      const FamilyId family = families.Find(stem, bytes, origin);
      ASSERT_EQ(families.origin(family), origin);
      ASSERT_EQ(families.size(family), Families::SizeOf(bytes));
    }
  }
  EXPECT_TRUE(families.TakeOverflow(Families::kShared));
}

TEST(Departures, TellOfAKeysFirstMissAndThenOfItsStore) {
  Departures departures;
  departures.Add(123, {.frequency = 8, .family = 7}, kNever);
  EXPECT_FALSE(departures.Miss(123 + Departures::kPlaces, 0, Tick(1)));
  EXPECT_EQ(departures.Miss(123, 0, Tick(1))->family, 7);
  EXPECT_FALSE(departures.Miss(123, 0, Tick(1)));
  departures.Add(123 + Departures::kPlaces, {.frequency = 4}, kNever);
  EXPECT_EQ(departures.Forget(123)->family, 7);
  EXPECT_FALSE(departures.Forget(123));
}

TEST(Departures, BlameNoEvictionForAKeyThatHasSinceExpiredOrBeenWritten) {
  Departures departures;
  departures.Add(1, {.frequency = 4}, 100);
  departures.Add(2, {.frequency = 4}, kNever);
  EXPECT_FALSE(departures.Miss(1, 100, Tick(1)));
  EXPECT_FALSE(departures.Forget(2));
  EXPECT_FALSE(departures.Miss(2, 100, Tick(1)));
}

void Observe(Trust& trust, int ticks, int returns, int refills) {
  for (int tick = 0; tick < ticks; ++tick) {
    for (int i = 0; i < returns; ++i) trust.CountReturn();
    for (int i = 0; i < refills; ++i) trust.CountRefill();
    trust.Review(1000);
  }
}

TEST(Trust, IsEarnedByRefillsKeptThroughSilenceAndLostWhenTheyStop) {
  Trust trust;
  for (int stray = 0; stray < 100; ++stray) {
    Observe(trust, 1, 1, 1);
    Observe(trust, 9, 0, 0);
  }
  EXPECT_FALSE(trust.refilled());
  Observe(trust, 100, 20, 20);
  Observe(trust, 10'000, 0, 0);
  EXPECT_TRUE(trust.refilled());
  Observe(trust, 1, 400, 0);  // A burst of misses, whose stores come a tick late.
  Observe(trust, 1, 0, 400);
  EXPECT_TRUE(trust.refilled());
  Observe(trust, 30, 20, 10);
  EXPECT_FALSE(trust.refilled());
}

TEST(Habit, IsUpsetByNewKeysInPlaceOfHitsButNotByFewerOfBoth) {
  Habit habit;
  const auto pass = [&](int ticks, int hits, int new_keys) {
    for (int tick = 0; tick < ticks; ++tick) {
      for (int i = 0; i < new_keys; ++i) habit.CountNewKey();
      habit.Review(static_cast<float>(hits));
    }
    return habit.upset();
  };
  EXPECT_FALSE(pass(100, 900, 100));
  EXPECT_FALSE(pass(20, 45, 5));
  EXPECT_FALSE(pass(20, 0, 0));
  EXPECT_TRUE(pass(2, 50, 400));
  EXPECT_TRUE(pass(10, 900, 100));
  EXPECT_FALSE(pass(Tick::kPerTurnover, 900, 100));
}

TEST(Tally, IsExactWhenLowAndCloseWhenHigh) {
  Tally tally;
  for (int i = 0; i < 500; ++i) tally.Add();
  EXPECT_EQ(tally.Take(), 500);
  for (int i = 0; i < 1'000'000; ++i) tally.Add();
  EXPECT_NEAR(tally.Take(), 1'000'000, 250'000);
}

TEST(HitModel, DoesNotFavourAgesThatItHasNotTried) {
  HitModel model;
  HitModel::Yields yields{};
  for (int tick = 0; tick < 50; ++tick) {
    for (unsigned age = 0; age < 8; ++age) model.CountWaiting(Usage::kOneUse, age, 10'000);
    model.CountHit(Usage::kOneUse, 3, tick);
    yields = model.Fit(256);
  }
  EXPECT_GT(yields[HitModel::CellOf(Usage::kOneUse, 0)], 0);
  for (unsigned age = 4; age < 500; ++age) {
    ASSERT_LE(yields[HitModel::CellOf(Usage::kOneUse, age)],
              yields[HitModel::CellOf(Usage::kOneUse, age - 1)]);
  }
}

TEST(AgeProfile, ShortensTheHorizonByWhatWasReadTwiceUpToItsShare) {
  AgeProfile ages;
  for (unsigned age = 0; age < 200; ++age) ages.Add(age, /*warm=*/false, 10);
  EXPECT_EQ(ages.HorizonWithin(10'000).other, Horizon::kNone);
  EXPECT_NEAR(ages.HorizonWithin(1000).other, 90, 1);
  ages.Add(100, /*warm=*/true, 100);
  EXPECT_NEAR(ages.HorizonWithin(1000).other, 80, 1);
  EXPECT_GT(ages.HorizonWithin(1000).warm, 100);
  ages.Add(120, /*warm=*/true, 5000);
  EXPECT_NEAR(ages.HorizonWithin(1000).other, 60, 1);
  EXPECT_EQ(ages.HorizonWithin(1000).warm, 120);
}

}  // namespace
}  // namespace halocache::cache
