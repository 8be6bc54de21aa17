#include <gtest/gtest.h>

#include <cmath>
#include <random>
#include <string>
#include <vector>

#include "ring/balance/aom.h"
#include "ring/balance/hot_keys.h"
#include "ring/balance/load_meter.h"
#include "ring/balance/measure.h"
#include "tests/ring/members.h"

namespace halocache::ring {
namespace {

using namespace std::chrono_literals;

TEST(HotKeys, NamesAHotKeyAmongManyAndThenForgetsIt) {
  HotKeys sketch;
  for (int second = 0; second < 5; ++second) {
    std::vector<std::string> sample(2000);
    for (int i = 0; i < 2000; ++i)
      sample[i] = i % 5 == 4 ? "hot" : std::to_string(i + 2000 * second);
    sketch.Add(sample, 100'000, 1s);
  }
  ASSERT_EQ(sketch.Top().size(), 1);
  EXPECT_EQ(sketch.Top()[0].key, "hot");
  EXPECT_NEAR(sketch.Top()[0].requests_per_s, 20'000, 500);
  sketch.Add({}, 0, 1min);
  EXPECT_TRUE(sketch.Top().empty());
}

TEST(LoadMeter, GivesAHotKeyASliceOfItsOwnAndSparesTheArcTheCostOfForwarding) {
  const Arc arc{Position{3ULL << 62}, Position{1ULL << 62}};
  const Position hot{12345};
  LoadMeter meter;
  ASSERT_EQ(meter.Add({}, arc, Instant()), nullptr);
  Reading reading{.requests = 3000, .forwarded = 9000, .worker_time = 3s};
  for (int i = 1; i <= 500; ++i)
    reading.sample.insert(reading.sample.end(), {hot, Along(arc, i / 501.0)});

  const std::shared_ptr<const LoadReport> report = meter.Add(reading, arc, Instant(3s));
  ASSERT_NE(report, nullptr);
  EXPECT_DOUBLE_EQ(report->cpu, 0.25);
  EXPECT_EQ(report->slices.back().last, arc.last);
  const auto slice = std::ranges::find(report->slices, hot, &LoadReport::Slice::last);
  ASSERT_NE(slice, report->slices.end());
  EXPECT_EQ(Distance(slice[-1].last, hot), 1);
  EXPECT_NEAR(slice->requests_per_s, 500, 1e-6);
}

TEST(Recut, BringsAnyLayoutWithinToleranceAndThenMovesNothing) {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 300; ++trial) {
    const Map map = MakeMap(2 + random() % 40);
    Layout layout = HeldLayout(map);
    for (Seat& seat : layout) seat.position = Position{random()};
    Sort(layout);
    const std::vector<double> shares(layout.size(), 1.0 / static_cast<double>(layout.size()));

    const Layout even = Recut(layout, Measure(), shares);
    for (std::size_t i = 0; i < even.size(); ++i) {
      EXPECT_NEAR(Share(ArcOf(even, i)) / shares[i], 1, kTolerance);
    }
    EXPECT_EQ(Recut(even, Measure(), shares), even);
  }
}

TEST(AomScore, FollowsTheThesissFigures) {
  EXPECT_DOUBLE_EQ(AomScore({}), 3);
  EXPECT_DOUBLE_EQ(AomScore({.run_queue = 1.5, .memory_used = 0.5}), 3 + 3 + 1);
  EXPECT_NEAR(AomScore({.run_queue = 9, .memory_used = 0.95}), 5 + 4.8 + 3, 1e-9);
}

}  // namespace
}  // namespace halocache::ring
