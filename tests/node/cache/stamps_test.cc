// Rules that void ranges of keys: how they merge, and when they are retired.

#include <algorithm>
#include <atomic>
#include <cstring>
#include <random>
#include <set>
#include <thread>
#include <vector>

#include "gtest/gtest.h"
#include "node/cache/range_rules.h"
#include "tests/node/cache/test_cache.h"

namespace halocache::cache {
namespace {

using Edges = std::vector<std::uint64_t>;

bool IsInside(const Edges& edges, std::uint64_t position) {
  return (std::ranges::upper_bound(edges, position) - edges.begin()) % 2 == 1;
}

// At most `count` of them, from `first` on and less than `end`.
Edges RandomEdges(std::mt19937_64& random, std::size_t count, std::uint64_t first,
                  std::uint64_t end) {
  std::set<std::uint64_t> edges;
  while (count-- > 0) edges.insert(first + random() % (end - first));
  return {edges.begin(), edges.end()};
}

TEST(RangeRules, GiveEachPositionItsLatestRule) {
  std::mt19937_64 random(1);
  for (const std::uint64_t first : {std::uint64_t{0}, UINT64_MAX - 63}) {
    RangeRules rules;
    std::vector<Stamp> model(64);
    for (Stamp rule = 1; rule < 3000; ++rule) {
      const Edges edges = RandomEdges(random, random() % 6, first, first + model.size());
      rules = rules.With(rule, edges);
      const Stamp retired = random() % 8 == 0 ? rule - random() % std::min<Stamp>(rule, 6) : 0;
      rules = rules.LaterThan(retired);
      for (std::size_t i = 0; i < model.size(); ++i) {
        if (IsInside(edges, first + i)) model[i] = rule;
        if (model[i] <= retired) model[i] = 0;
        ASSERT_EQ(rules.At(first + i), model[i]) << "at " << i << ", after rule " << rule;
      }
      ASSERT_LE(rules.steps(), model.size() + 1);
    }
  }
}

TEST(RangeRules, TakeNoMoreRoomForTheSameRangeAgain) {
  RangeRules rules;
  for (Stamp rule = 1; rule <= 1000; ++rule) rules = rules.With(rule, Edges{10, 20});
  EXPECT_EQ(rules.steps(), 3);
  EXPECT_EQ(rules.LaterThan(999).At(10), 1000);
  EXPECT_EQ(rules.LaterThan(1000).steps(), 1);
}

TEST(RangeRules, AtTheirBoundReviveNothingAndVoidLittleMore) {
  std::mt19937_64 random(1);
  RangeRules rules;
  std::vector<Edges> made;
  while (made.size() < 100) {  // 10,000 tiny ranges, where 8,192 fit.
    Edges& edges = made.emplace_back();
    for (const std::uint64_t start : RandomEdges(random, 100, 0, UINT64_MAX - 1)) {
      edges.insert(edges.end(), {start, start + 1});
    }
    rules = rules.With(made.size(), edges);
    ASSERT_LE(rules.steps(), RangeRules::kMaxSteps);
  }
  for (Stamp rule = 1; rule <= made.size(); ++rule) {
    const Edges& edges = made[rule - 1];
    for (std::size_t i = 0; i < edges.size(); i += 2) ASSERT_GE(rules.At(edges[i]), rule);
  }
  int voided = 0;
  for (int i = 0; i < 10'000; ++i) voided += rules.At(random()) != 0 ? 1 : 0;
  EXPECT_LT(voided, 300);

  // One rule may be far too large by itself.
  const Edges edges = RandomEdges(random, 10 * RangeRules::kMaxSteps, 0, UINT64_MAX / 2);
  rules = RangeRules().With(1, edges);
  EXPECT_LE(rules.steps(), RangeRules::kMaxSteps);
  for (std::size_t i = 0; i < edges.size(); i += 2) ASSERT_EQ(rules.At(edges[i]), 1);
  EXPECT_EQ(rules.At(UINT64_MAX), edges.size() % 2);
}

// A key is the bytes of its position.
std::string KeyAt(std::uint64_t position) {
  return {reinterpret_cast<const char*>(&position), sizeof position};
}

std::uint64_t PositionOfKey(std::string_view key) {
  std::uint64_t position = 0;
  std::memcpy(&position, key.data(), sizeof position);
  return position;
}

void ForgetRanges(TestCache& cache, const Edges& edges) { cache->Forget({PositionOfKey, edges}); }

// Keys at the even positions, so that each odd one is a range that holds nothing.
void FillEvenPositions(TestCache& cache, std::uint64_t keys) {
  for (std::uint64_t i = 0; i < keys; ++i) ASSERT_TRUE(cache.Set(KeyAt(2 * i), {.value = "v"}));
}

TEST(Forgetting, HundredsOfOthersTinyArcsCostsALargeNodeNothing) {
  constexpr std::uint64_t kKeys = debug::kChecks ? 100'000 : 4'000'000;
  constexpr std::uint64_t kMoves = 680;
  TestCache cache({.memory_bytes = 512 * kMiB});
  FillEvenPositions(cache, kKeys);
  for (std::uint64_t move = 0; move < kMoves; ++move) {
    const std::uint64_t start = kKeys / kMoves * move * 2 + 1;
    ForgetRanges(cache, {start, start + 1});
  }
  EXPECT_EQ(cache->rule_steps(), 2 * kMoves + 1);
  for (std::uint64_t i = 0; i < kKeys; i += 7) ASSERT_TRUE(cache.Get(KeyAt(2 * i))) << i;
  cache.FinishMaintenance();
  EXPECT_EQ(cache.items(), kKeys);
  EXPECT_EQ(cache->rule_steps(), 1);
}

TEST(Forgetting, RulesAreRetiredWhileNewOnesKeepComing) {
  constexpr std::uint64_t kKeys = 20'000;
  TestCache cache({.memory_bytes = 4 * kMiB});
  FillEvenPositions(cache, kKeys);
  const std::size_t pages =
      cache->stats().limit_bytes / cache->stats().page_bytes - cache->stats().free_pages;
  const std::uint64_t rules = 10 * pages;
  for (std::uint64_t rule = 0; rule < rules; ++rule) {
    ForgetRanges(cache, {2 * rule, 2 * rule + 1});
    cache->Maintain();
    // Each lasts for at most two passes, and makes two steps.
    ASSERT_LE(cache->rule_steps(), 4 * (pages + 2)) << rule;
  }
  for (std::uint64_t i = 0; i < kKeys; ++i) {
    ASSERT_EQ(cache.Get(KeyAt(2 * i)).has_value(), i >= rules) << i;
  }
}

TEST(Forgetting, SparesWhatIsStoredAfterItsRangesLatestRule) {
  TestCache cache({});
  cache.Set(KeyAt(10), {.value = "old"});
  ForgetRanges(cache, {10, 20});
  cache.Set(KeyAt(11), {.value = "new"});
  cache.Set(KeyAt(19), {.value = "new"});
  ForgetRanges(cache, {0, 10, 19, 30});
  EXPECT_EQ(cache.Get(KeyAt(10)), std::nullopt);
  EXPECT_EQ(cache.Get(KeyAt(11)), "new");
  EXPECT_EQ(cache.Get(KeyAt(19)), std::nullopt);
}

// Stores, reads and forgets the positions from `first` on, which no other thread uses. Reads are
// rare, so that most void items are left for the reclaimer to find. Returns how many are alive.
std::size_t CheckAgainstModel(TestCache& cache, std::uint64_t first, bool maintains) {
  std::mt19937_64 random(first);
  std::vector<std::optional<std::string>> model(4000);
  for (int step = 0; step < 30'000 && !testing::Test::HasFailure(); ++step) {
    const std::size_t i = random() % model.size();
    if (const std::size_t choice = random() % 100; choice < 75) {
      model[i] = Numbered(std::string(random() % 3 * 300, 'v'), step);
      EXPECT_TRUE(cache.Set(KeyAt(first + i), {.value = *model[i]}));
    } else if (choice < 90) {
      EXPECT_EQ(cache.Get(KeyAt(first + i)), model[i]) << "at " << i << ", in step " << step;
    } else if (choice < 93) {
      const std::size_t end = std::min(model.size(), i + 1 + random() % 60);
      ForgetRanges(cache, {first + i, first + end});
      for (std::size_t voided = i; voided < end; ++voided) model[voided].reset();
    } else if (maintains) {
      cache->Maintain();
      if (choice == 99) cache->MovePage(std::nullopt, random() % 30);
    }
  }
  return model.size() - std::ranges::count(model, std::optional<std::string>());
}

// Without eviction, a page that is moved loses no live item.
constexpr Options kLossless{.memory_bytes = 16 * kMiB, .evict = false};

TEST(Forgetting, FollowsAModel) {
  for (const std::uint64_t first : {0, 1 << 20}) {
    TestCache cache(kLossless);
    const std::size_t alive = CheckAgainstModel(cache, first, /*maintains=*/true);
    cache.FinishMaintenance();
    EXPECT_EQ(cache.items(), alive);
    EXPECT_EQ(cache->rule_steps(), 1);
  }
}

TEST(Forgetting, FollowsAModelUnderThreads) {
  TestCache cache(kLossless);
  std::atomic<std::size_t> alive = 0;
  {
    const std::jthread maintainer([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::yield()) cache->Maintain();
    });
    std::vector<std::jthread> threads;
    for (const std::uint64_t first : {0, 4000, 8000}) {
      threads.emplace_back([&, first] { alive += CheckAgainstModel(cache, first, first == 0); });
    }
  }
  cache.FinishMaintenance();
  EXPECT_EQ(cache.items(), alive);
  EXPECT_EQ(cache->rule_steps(), 1);
}

}  // namespace
}  // namespace halocache::cache
