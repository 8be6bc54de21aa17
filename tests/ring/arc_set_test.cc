#include "ring/map/arc_set.h"

#include <gtest/gtest.h>

#include <array>
#include <random>

namespace halocache::ring {
namespace {

// Neighbours at both ends of the ring, where the arithmetic wraps.
constexpr std::array<std::uint64_t, 8> kCorners{
    0, 1, 2, 3, 1000, UINT64_MAX - 2, UINT64_MAX - 1, UINT64_MAX};

TEST(ArcSet, AgreesWithTheArcsThatItIsMadeOf) {
  std::mt19937_64 random(1);
  const auto any_arc = [&] {
    return Arc{Position{kCorners[random() % kCorners.size()]},
               Position{kCorners[random() % kCorners.size()]}};
  };
  for (int round = 0; round < 20'000; ++round) {
    const std::array arcs{any_arc(), any_arc(), any_arc(), any_arc()};
    const ArcSet set = ((ArcSet(arcs[0]) | ArcSet(arcs[1])) - ArcSet(arcs[2])) & ArcSet(arcs[3]);
    for (const std::uint64_t point : kCorners) {
      const Position at{point};
      ASSERT_EQ(set.Contains(at), (arcs[0].Contains(at) || arcs[1].Contains(at)) &&
                                      !arcs[2].Contains(at) && arcs[3].Contains(at));
    }
    // One set has one form, so that maps compare equal.
    ASSERT_EQ(ArcSet::FromEdges(set.edges()), set);
    ASSERT_EQ(set | (ArcSet::Everything() - set), ArcSet::Everything());
    ASSERT_TRUE(ArcSet(arcs[3]).Covers(set));
  }
}

TEST(ArcSet, RefusesEdgesThatDoNotRise) {
  EXPECT_EQ(ArcSet::FromEdges({Position{2}, Position{2}}), std::nullopt);
  EXPECT_EQ(ArcSet::FromEdges({Position{2}, Position{1}}), std::nullopt);
}

}  // namespace
}  // namespace halocache::ring
