#include <map>
#include <random>
#include <set>
#include <thread>

#include "gtest/gtest.h"
#include "tests/node/cache/test_cache.h"

namespace halocache::cache {
namespace {

const std::string kValue(100, 'v');

// Stores new keys until the first eviction or failure, and returns how many went in before it.
std::size_t Fill(TestCache& cache, std::string_view prefix, const Contents& contents) {
  const std::size_t evictions = cache.evictions();
  std::size_t count = 0;
  while (cache.Set(Numbered(prefix, count), contents) && cache.evictions() == evictions) ++count;
  return count;
}

std::size_t CountPresent(TestCache& cache, std::string_view prefix, std::size_t count) {
  std::size_t present = 0;
  for (std::size_t i = 0; i < count; ++i) present += cache.Get(Numbered(prefix, i)) ? 1 : 0;
  return present;
}

TEST(Cache, ReturnsValuesOfEverySizeAroundClassAndChainBoundaries) {
  TestCache cache({.memory_bytes = 8 * kMiB});
  std::string value;
  for (std::size_t size = 0; size < 5000; ++size, value += static_cast<char>(size * 7)) {
    ASSERT_TRUE(cache.Set("key", {.value = value, .flags = size % 2 == 0 ? 0U : 5U}));
    ASSERT_EQ(cache.Get("key"), value);
  }
}

TEST(Cache, LaysOutPagesWithinTheirBoundsAtAnySize) {
  for (std::size_t memory = kMiB; memory <= Options::kMaxMemoryBytes; memory *= 2) {
    for (const double factor : {1.001, 1.08, 2.0, 1e9}) {
      const Geometry geometry({.memory_bytes = memory, .growth_factor = factor});
      EXPECT_GE(geometry.max_pages() * geometry.page_bytes(), memory);
      EXPECT_LE(geometry.classes().size(), kMaxClasses);
      for (const ClassLayout& layout : geometry.classes()) {
        EXPECT_LE(layout.state_bytes + layout.chunks_per_page * layout.chunk_bytes,
                  geometry.page_bytes());
        EXPECT_LE(layout.chunks_per_page, 1U << geometry.slot_bits());
        EXPECT_LE(layout.chunk_bytes, UINT16_MAX);
      }
    }
  }
}

TEST(Cache, ReclaimsExpiredItemsThatNobodyAsksFor) {
  TestCache cache({});
  for (std::size_t i = 0; i < 10'000; ++i) {
    cache.Set(Numbered("k", i), {.value = kValue, .expiry = i % 2 == 0 ? kStart + 10 : kNever});
  }
  cache->AdvanceTo(kStart + 9);
  cache.FinishMaintenance();
  EXPECT_EQ(cache.items(), 10'000);
  cache->AdvanceTo(kStart + 10);
  cache.FinishMaintenance();
  EXPECT_EQ(cache.items(), 5'000);
}

TEST(Cache, GivesUpExpiredItemsBeforeLiveOnes) {
  TestCache cache({.memory_bytes = 2 * kMiB});
  for (std::size_t i = 0; i < 2000; ++i) cache.Set(Numbered("kept", i), {.value = kValue});
  const std::size_t brief = Fill(cache, "gone", {.value = kValue, .expiry = kStart + 1});
  const std::size_t evictions = cache.evictions();

  cache->AdvanceTo(kStart + 1);
  for (std::size_t i = 0; i < brief / 2; ++i) cache.Set(Numbered("anew", i), {.value = kValue});
  EXPECT_EQ(cache.evictions(), evictions);
}

TEST(Cache, FlushVoidsWhatIsThereAtItsTime) {
  TestCache cache({});
  cache->FlushAt(kStart + 5);
  cache.Set("before", {.value = "1"});
  cache->AdvanceTo(kStart + 4);
  EXPECT_EQ(cache.Get("before"), "1");
  cache->AdvanceTo(kStart + 5);
  cache.Set("after", {.value = "2"});
  EXPECT_EQ(cache.Get("before"), std::nullopt);
  EXPECT_EQ(cache.Get("after"), "2");
}

TEST(Cache, AWriteBuiltOnAnItemDoesNotCarryItPastAForget) {
  TestCache cache({});
  cache.Set("k", {.value = "old"});
  std::thread forgetter;
  {
    Entry entry(*cache, cache->KeyOf("k"));
    ASSERT_TRUE(entry);
    forgetter = std::thread([&] { cache->Forget({.edges = {0}}); });
    // Each store that gets in ahead of the rule is voided by it. The first after it must notice.
    while (entry.Store({.value = "old and more"}) == Entry::Outcome::kStored) {
    }
    EXPECT_FALSE(entry);
  }
  forgetter.join();
}

TEST(Cache, AClassWithNoPageTakesOne) {
  TestCache cache({.memory_bytes = 2 * kMiB});
  Fill(cache, "small", {.value = kValue});
  for (const std::size_t size : {1, 1000, 300'000, 1'000'000, 5}) {
    const std::string value(size, 'x');
    EXPECT_TRUE(cache.Set(Numbered("other", size), {.value = value}));
    EXPECT_TRUE(cache.Get(Numbered("other", size)) == value) << size;
  }
}

TEST(Cache, AValueThatCanNeverFitEvictsNothing) {
  TestCache cache({.memory_bytes = 2 * kMiB});
  Fill(cache, "small", {.value = kValue});
  const std::size_t items = cache.items();
  EXPECT_FALSE(cache.Set("huge", {.value = std::string(2 * kMiB, 'x')}));
  EXPECT_EQ(cache.items(), items);
}

TEST(Cache, WithoutEvictionAFullCacheRefusesUntilItIsFlushed) {
  TestCache cache({.memory_bytes = 2 * kMiB, .evict = false});
  const std::size_t count = Fill(cache, "k", {.value = kValue});
  EXPECT_FALSE(cache.Set("large", {.value = std::string(5000, 'x')}));
  EXPECT_EQ(CountPresent(cache, "k", count), count);

  cache->FlushAt(0);
  EXPECT_TRUE(cache.Set("large", {.value = std::string(5000, 'x')}));
}

TEST(Cache, WithoutEvictionAFullCacheRefusesUntilItemsOfAnotherSizeExpire) {
  TestCache cache({.memory_bytes = 2 * kMiB, .evict = false});
  const UnixTime expiry = cache->now() + 10;
  Fill(cache, "k", {.value = kValue, .expiry = expiry});
  const std::string large(500'000, 'x');
  cache->AdvanceTo(expiry - 1);
  EXPECT_FALSE(cache.Set("large", {.value = large}));
  cache->AdvanceTo(expiry);
  EXPECT_TRUE(cache.Set("large", {.value = large}));
}

TEST(Cache, FollowsItsMemoryLimitDownAndUp) {
  TestCache cache({.memory_bytes = 4 * kMiB});
  const std::size_t full = Fill(cache, "a", {.value = kValue});
  ASSERT_TRUE(cache->SetMemoryLimit(2 * kMiB).ok());
  cache.FinishMaintenance();
  EXPECT_NEAR(cache.items(), full * 0.5, full * 0.05);

  ASSERT_TRUE(cache->SetMemoryLimit(8 * kMiB).ok());
  Fill(cache, "b", {.value = kValue});
  EXPECT_NEAR(cache.items(), full * 2, full * 0.1);
  EXPECT_FALSE(cache->SetMemoryLimit(1024 * kMiB).ok());
}

TEST(Cache, ScanSeesEachLastingItemOnceWhileTheIndexGrows) {
  TestCache cache({});
  for (std::size_t i = 0; i < 50'000; ++i) cache.Set(Numbered("old", i), {});
  std::map<std::string, int> seen;
  std::size_t added = 0;
  for (std::optional<Hash> cursor = 0; cursor;) {
    cursor = cache->Scan(*cursor, [&](const Item& item, ClassId) {
      if (item.key().starts_with("old")) ++seen[std::string(item.key())];
    });
    for (int i = 0; i < 500; ++i) cache.Set(Numbered("new", added++), {});
  }
  EXPECT_EQ(seen.size(), 50'000);
  for (const auto& [key, times] : seen) ASSERT_EQ(times, 1) << key;
}

TEST(Cache, CasValuesAreUniqueAndBeginWithTheEpoch) {
  TestCache cache({});
  cache.Set("k0", {});
  cache->EnterEpoch(7);
  std::set<std::uint64_t> values;
  for (std::size_t i = 0; i < 5000; ++i) {
    const std::string key = Numbered("k", i % 100);
    Entry entry(*cache, cache->KeyOf(key));
    ASSERT_EQ(entry.Store({}), Entry::Outcome::kStored);
    ASSERT_EQ(entry.item().cas() >> 40, 7);
    values.insert(entry.item().cas());
  }
  EXPECT_EQ(values.size(), 5000);
}

TEST(Cache, CasValuesKeepToTheEpochOnceItsForgetIsDone) {
  TestCache cache({});
  cache.Set("k", {});
  cache->EnterEpoch(7);
  cache->Forget({});
  cache.FinishMaintenance();
  cache.Set("k", {});
  EXPECT_EQ(Entry(*cache, cache->KeyOf("k")).item().cas() >> 40, 7);
}

TEST(Cost, KeepsAnyTimeToWithinFivePercent) {
  for (std::uint64_t microseconds = 1; microseconds < 3'600'000'000;
       microseconds += 1 + microseconds / 7) {
    EXPECT_NEAR(Cost::FromMicroseconds(microseconds).microseconds() / microseconds, 1, 0.05);
  }
  EXPECT_EQ(Cost::FromMicroseconds(UINT64_MAX).code(), 255);
}

TEST(Sweep, KeepsTheCostlyAmongEquallyPopularItems) {
  TestCache cache({.memory_bytes = 2 * kMiB});
  constexpr std::size_t kKeys = 40'000;  // Three times what fits.
  std::mt19937 random(1);
  for (std::size_t request = 0; request < 10 * kKeys; ++request) {
    const std::size_t number = random() % kKeys;
    const bool costly = number < kKeys / 5;
    const std::string key = Numbered("k", 100'000 + number);
    if (cache.Get(key)) continue;
    cache.Set(key, {.value = kValue, .cost = Cost::FromMicroseconds(costly ? 50'000 : 1000)});
  }
  std::size_t costly_kept = 0;
  for (std::size_t i = 0; i < kKeys / 5; ++i) {
    costly_kept += cache.Get(Numbered("k", 100'000 + i)) ? 1 : 0;
  }
  EXPECT_GT(costly_kept, kKeys * 0.2 * 0.95);
}

TEST(Sweep, KeepsAHotSetThroughAScan) {
  TestCache cache({.memory_bytes = 2 * kMiB});
  constexpr std::size_t kHot = 5000;
  for (std::size_t i = 0; i < 60 * kHot; ++i) {
    const std::string hot = Numbered("hot", i / 4 % kHot);
    if (i % 4 == 0 && !cache.Get(hot)) cache.Set(hot, {.value = kValue});
    cache.Set(Numbered("s", i), {.value = kValue});
  }
  // A hot key comes round after 25,000 others, twice what fits, so LRU would have none.
  EXPECT_GT(CountPresent(cache, "hot", kHot), kHot * 0.9);
}

}  // namespace
}  // namespace halocache::cache
