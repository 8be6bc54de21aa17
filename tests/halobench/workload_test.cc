#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <map>
#include <string>

#include "tools/halobench/workload/named_workload.h"
#include "tools/halobench/workload/numbered_key.h"
#include "tools/halobench/workload/zipf.h"

namespace halocache::bench {
namespace {

// The share of the next `count` requests that goes to each size of value.
std::map<std::uint32_t, double> SharesBySize(RequestSource& source, int count) {
  std::map<std::uint32_t, double> shares;
  for (int i = 0; i < count; ++i) shares[source.Next().value().value_bytes] += 1.0 / count;
  return shares;
}

std::string KeysOf(std::string_view name, std::uint64_t seed) {
  const auto source = MakeWorkload(name, {.warmup = 10, .requests = 40, .seed = seed});
  std::string keys;
  while (const std::optional<Request> request = source->Next()) keys += request->key;
  return keys;
}

TEST(Zipf, EachDecadeOfRanksGetsItsExactShare) {
  constexpr int kKeys = 1'000'000;
  constexpr int kDraws = 1'000'000;
  for (const double exponent : {0.0, 0.25, 0.99, 1.5}) {
    std::array<double, 7> expected{};
    double sum = 0;
    for (int rank = 1; rank <= kKeys; ++rank) {
      expected.at(std::ceil(std::log10(rank))) += std::pow(rank, -exponent);
      sum += std::pow(rank, -exponent);
    }
    const Zipf zipf(kKeys, exponent);
    Random random(1);
    std::array<double, 7> drawn{};
    for (int i = 0; i < kDraws; ++i) ++drawn.at(std::ceil(std::log10(zipf.Draw(random) + 1)));
    for (std::size_t i = 0; i < drawn.size(); ++i) {
      EXPECT_NEAR(drawn[i] / kDraws, expected[i] / sum, 0.002) << exponent << ", decade " << i;
    }
  }
}

TEST(NumberKey, WritesHexadecimalOverTheEnd) {
  std::string key = "key:........";
  NumberKey(key, 0x09af51e0);
  EXPECT_EQ(key, "key:09af51e0");
}

TEST(Workload, TheSeedDecidesTheRequests) {
  for (const std::string_view name : WorkloadNames()) {
    EXPECT_EQ(KeysOf(name, 1).size(), 50 * 16) << name;
    EXPECT_EQ(KeysOf(name, 1), KeysOf(name, 1)) << name;
    EXPECT_NE(KeysOf(name, 1), KeysOf(name, 2)) << name;
  }
}

TEST(Workload, EachKeyKeepsTheCostAndSizeOfItsGroup) {
  constexpr std::array<std::uint32_t, 3> kLeast{10, 120, 350};
  constexpr std::array<std::uint32_t, 3> kMost{30, 180, 450};
  for (const auto& [name, shares] : {std::pair{"baseline-multi", std::array{0.8, 0.15, 0.05}},
                                     {"rubis-multi", {0.2, 0.75, 0.05}},
                                     {"tpcw-multi", {0.5, 0.25, 0.25}}}) {
    const auto source = MakeWorkload(name, {.keys = 20'000});
    std::map<std::string, std::uint32_t> costs;
    std::array<double, 3> keys{};
    while (const std::optional<Request> request = source->Next()) {
      const std::size_t group = (request->value_bytes - 192) / 64;
      const auto [entry, added] = costs.emplace(request->key, request->cost_us.value());
      ASSERT_EQ(entry->second, request->cost_us);
      ASSERT_TRUE(entry->second >= kLeast.at(group) && entry->second <= kMost.at(group));
      if (added) ++keys[group];
    }
    for (int i = 0; i < 3; ++i) EXPECT_NEAR(keys[i] / costs.size(), shares[i], 0.015) << name;
  }
}

TEST(Workload, TwoPhaseShiftsTwoThirdsToLargerValues) {
  const auto source = MakeWorkload("two-phase", {.keys = 10'000});
  EXPECT_NEAR(SharesBySize(*source, 20'000)[200], 1, 1e-9);
  EXPECT_NEAR(SharesBySize(*source, 60'000)[400], 2.0 / 3, 0.01);
  EXPECT_FALSE(source->Next());
}

TEST(Workload, TimeVaryingTenantsPeakHalfADayApart) {
  constexpr int kHour = 20'000;
  const auto source = MakeWorkload("time-varying", {.keys = 4000});
  EXPECT_NEAR(SharesBySize(*source, kHour)[200], 2.0 / 3, 0.015);
  SharesBySize(*source, 11 * kHour);
  EXPECT_NEAR(SharesBySize(*source, kHour)[200], 1.0 / 3, 0.015);
}

TEST(Workload, SixTenantsAskEquallyOften) {
  const auto shares = SharesBySize(*MakeWorkload("multi-tenant", {}), 60'000);
  EXPECT_EQ(shares.size(), 6);
  for (const auto& [size, share] : shares) EXPECT_NEAR(share, 1.0 / 6, 0.01) << size;
}

}  // namespace
}  // namespace halocache::bench
