// The page mover, and the policies that drive it.

#include <cmath>
#include <random>
#include <thread>

#include "gtest/gtest.h"
#include "tests/node/cache/test_cache.h"

namespace halocache::cache {
namespace {

std::string KeyOf(char tenant, std::size_t number) {
  return Numbered({&tenant, 1}, 1'000'000 + number);
}

ClassId ClassOf(TestCache& cache, std::size_t value_bytes) {
  return cache->geometry().ShapeOf(8, {.value = std::string(value_bytes, 'v')}).size_class;
}

std::size_t PagesOf(TestCache& cache, std::size_t value_bytes) {
  return cache->stats().classes[ClassOf(cache, value_bytes)].pages;
}

class Mover : public testing::TestWithParam<std::string_view> {};

TEST_P(Mover, EvictsWhatThePolicyWouldAndRescuesTheRest) {
  for (const std::size_t bytes : {100, 5000}) {
    TestCache cache({.memory_bytes = 4 * kMiB, .eviction = {.name = GetParam()}});
    const std::size_t count = 3 * kMiB / (bytes + 80);
    const auto value_of = [&](std::size_t i) { return std::string(bytes, static_cast<char>(i)); };
    for (std::size_t i = 0; i < count; ++i) cache.Set(KeyOf('k', i), {.value = value_of(i)});
    // Every page has some that are recent, popular and costly.
    for (std::size_t i = 0; i < count; i += 5) {
      cache.Set(KeyOf('k', i), {.value = value_of(i), .cost = Cost::FromMicroseconds(100'000)});
      for (int hit = 0; hit < 3; ++hit) cache.Get(KeyOf('k', i));
    }

    for (std::size_t moves = PagesOf(cache, bytes) / 2; moves > 0; --moves) {
      ASSERT_TRUE(cache->MovePage(ClassOf(cache, bytes), 0));
    }
    EXPECT_NEAR(cache.items(), count * 0.5, count * 0.05);
    std::size_t kept = 0;
    for (std::size_t i = 0; i < count; i += 5) kept += cache.Get(KeyOf('k', i)) == value_of(i);
    EXPECT_GT(kept, count * 0.2 * 0.9) << bytes;
  }
}

INSTANTIATE_TEST_SUITE_P(, Mover, testing::ValuesIn(PolicyNames()),
                         [](const auto& test) { return std::string(test.param); });

TEST(Rescue, LeavesItemsToExpireAndToBeForgottenAsTheyWould) {
  TestCache cache({.memory_bytes = 2 * kMiB});
  for (std::size_t i = 0; i < 10'000; ++i) {
    cache.Set(KeyOf('k', i), {.value = "v", .expiry = i < 9000 ? kNever : kStart + 5});
  }
  const auto parity = [](std::string_view key) -> std::uint64_t { return key.back() % 2; };
  for (std::size_t i = 9000; i < 10'000; i += 4) Entry(*cache, cache->KeyOf(KeyOf('k', i))).Erase();
  cache->Forget({parity, {1}});
  // Half of the pages are searched, and have room for the items of those that are not yet.
  while (cache.items() > 7000) cache->Maintain();
  for (int i = 0; i < 5; ++i) ASSERT_TRUE(cache->MovePage(ClassOf(cache, 1), 5));
  cache->AdvanceTo(kStart + 5);
  cache.FinishMaintenance();
  EXPECT_EQ(cache.items(), 4500);
  EXPECT_GT(cache->stats().Sum(&ClassCounters::rescued), 0);
}

TEST(Rescue, GathersScatteredRoomWhereNothingMayBeEvicted) {
  TestCache cache({.memory_bytes = 2 * kMiB, .evict = false});
  std::size_t count = 0;
  while (cache.Set(KeyOf('k', count), {.value = std::string(100, 'v')})) ++count;
  for (std::size_t i = 0; i < count; i += 2) Entry(*cache, cache->KeyOf(KeyOf('k', i))).Erase();
  EXPECT_TRUE(cache.Set("large", {.value = std::string(500'000, 'v')}));
  EXPECT_EQ(cache.items(), count / 2 + 1);
}

TEST(Supply, NoStoreFailsWhileThreadsTakeAllPagesFromEachOther) {
  TestCache cache({.memory_bytes = kMiB});
  std::vector<std::thread> threads;
  for (const std::size_t bytes : {10, 1000, 400'000, 400'001}) {
    threads.emplace_back([&cache, bytes] {
      const std::string value(bytes, 'v');
      for (std::size_t i = 0; i < 2000; ++i) {
        ASSERT_TRUE(cache.Set(Numbered("k", bytes + i % 3 * 7), {.value = value})) << bytes;
        cache->MovePage(std::nullopt, i % 20);
      }
    });
  }
  for (std::thread& thread : threads) thread.join();
}

// Look-aside clients of one cache, each with keys of one size.
class Tenants {
 public:
  struct Tenant {
    std::size_t value_bytes;
    std::size_t keys;
    enum : std::uint8_t { kZipf, kUniform, kLoop } order = kZipf;
    std::uint64_t cost_microseconds = 1000;
  };

  explicit Tenants(std::string_view page_policy, std::string_view eviction = "sweep")
      : cache_({.memory_bytes = 8 * kMiB,
                .eviction = {.name = eviction},
                .page_policy = page_policy,
                .hash_seed = 1}) {}

  // The tenants take turns. Returns the miss ratio of the last one, in the last half of the time.
  double Run(int seconds, std::size_t requests_per_second, const std::vector<Tenant>& tenants) {
    const std::size_t requests = seconds * requests_per_second;
    std::size_t misses = 0;
    for (std::size_t i = 0; i < requests; ++i) {
      const Tenant& tenant = tenants[i % tenants.size()];
      if (!Ask(tenant, i / tenants.size()) && &tenant == &tenants.back() && i >= requests / 2) {
        ++misses;
      }
      if (i % requests_per_second == 0) cache_->AdvanceTo(cache_->now() + 1);
      if (i % (requests_per_second / 10) == 0) cache_.FinishMaintenance();
    }
    return 2.0 * misses * tenants.size() / requests;
  }

  TestCache& cache() { return cache_; }
  double ShareOf(const Tenant& tenant) {
    return 1.0 * PagesOf(cache_, tenant.value_bytes) / cache_->stats().Sum(&ClassStats::pages);
  }
  std::uint64_t pages_moved() { return cache_->stats().pages_moved; }

 private:
  bool Ask(const Tenant& tenant, std::size_t turn) {
    const double draw = std::uniform_real_distribution()(random_);
    const std::size_t number = tenant.order == Tenant::kLoop      ? turn % tenant.keys
                               : tenant.order == Tenant::kUniform ? draw * tenant.keys
                                                                  : std::pow(tenant.keys, draw);
    const std::string key = KeyOf('a' + tenant.value_bytes % 23, number);
    if (cache_.Get(key)) return true;
    EXPECT_TRUE(cache_.Set(key, {.value = std::string(tenant.value_bytes, 'v'),
                                 .cost = Cost::FromMicroseconds(tenant.cost_microseconds)}));
    return false;
  }

  TestCache cache_;
  std::mt19937_64 random_{1};
};

using Tenant = Tenants::Tenant;
constexpr Tenant kFirst{200, 200'000};
constexpr Tenant kSecond{400, 200'000};

class Curves : public testing::TestWithParam<std::string_view> {};

TEST_P(Curves, ShareMemoryOutAfterAShiftAndThenLeaveIt) {
  Tenants tenants(GetParam());
  tenants.Run(3, 100'000, {kFirst});
  tenants.Run(20, 100'000, {kFirst, kSecond, kSecond});
  EXPECT_NEAR(tenants.ShareOf(kSecond), 2.0 / 3, 0.15);  // Under Zipf's law, that of the requests.

  const std::uint64_t moved = tenants.pages_moved();
  tenants.Run(8, 100'000, {kFirst, kSecond, kSecond});
  EXPECT_LT(tenants.pages_moved() - moved, 25);  // Of 500.
}

TEST_P(Curves, MakeRoomForLargeItemsAndTakeItBack) {
  for (const auto order : {Tenant::kUniform, Tenant::kLoop}) {
    Tenants tenants(GetParam());
    const Tenant small{100, 35'000, order};
    tenants.Run(2, 100'000, {{100, 100'000, Tenant::kLoop}});
    EXPECT_LT(tenants.Run(8, 200, {{500'000, 10, order}}), 0.05);
    EXPECT_LT(tenants.Run(8, 100'000, {small}), 0.02);
  }
}

TEST_P(Curves, GiveNothingToAScan) {
  Tenants tenants(GetParam());
  tenants.Run(3, 100'000, {kFirst});
  const Tenant scan{1000, 1'000'000, Tenant::kLoop};
  tenants.Run(3, 100'000, {kFirst, scan});
  EXPECT_LT(tenants.ShareOf(scan), 0.01);
}

INSTANTIATE_TEST_SUITE_P(, Curves, testing::Values("marginal", "mrc"),
                         [](const auto& test) { return std::string(test.param); });

TEST(Marginal, FavoursTheCostlyClassUnderAnyEvictionPolicy) {
  for (const std::string_view eviction : {"sweep", "fifo"}) {
    Tenants tenants("marginal", eviction);
    const Tenant costly{400, 200'000, Tenant::kZipf, 10'000};
    tenants.Run(8, 100'000, {kFirst, costly});
    EXPECT_GT(tenants.ShareOf(costly), 0.8) << eviction;
  }
}

TEST(Marginal, SoonStopsTakingFromAClassThatJustFits) {
  Tenants tenants("marginal");
  const Tenant fitting{100, 20'000, Tenant::kUniform};
  tenants.Run(10, 100'000, {kSecond, fitting});
  const std::uint64_t moved = tenants.pages_moved();
  EXPECT_LT(tenants.Run(10, 100'000, {kSecond, fitting}), 0.01);
  EXPECT_LT(tenants.pages_moved() - moved, 25);
}

TEST(Slope, WaitsForTheHitRatioToDrop) {
  Tenants tenants("slope");
  tenants.Run(12, 30'000, {kFirst, kSecond});
  EXPECT_LT(tenants.pages_moved(), 10);  // The index takes a few.
}

TEST(Slope, ThenMovesAMebibyteEveryFourSecondsToTheClassThatMissesDearest) {
  Tenants tenants("slope");
  tenants.Run(12, 30'000, {kFirst});
  tenants.Run(8, 30'000, {kFirst, kSecond});
  EXPECT_NEAR(tenants.ShareOf(kSecond), 2.0 / 8, 0.03);
}

TEST(Off, MovesPagesOnlyWhenToldTo) {
  Tenants tenants("off");
  tenants.Run(3, 100'000, {kFirst});
  tenants.Run(1, 100'000, {kSecond});
  EXPECT_EQ(PagesOf(tenants.cache(), 400), 1);

  ASSERT_TRUE(tenants.cache()->MovePage(std::nullopt, ClassOf(tenants.cache(), 400)));
  tenants.cache().FinishMaintenance();
  EXPECT_EQ(PagesOf(tenants.cache(), 400), 2);

  tenants.cache()->set_automove(true);
  tenants.Run(1, 100'000, {kSecond});
  EXPECT_GT(tenants.ShareOf(kSecond), 0.25);
}

}  // namespace
}  // namespace halocache::cache
