// Members are full, so a move must ask as little room of each as it can.

#include <gtest/gtest.h>

#include <algorithm>
#include <vector>

#include "tests/simulation/cluster.h"

namespace halocache::sim {
namespace {

std::vector<ring::Arc> ArcsOf(Cluster& cluster) {
  std::vector<ring::Arc> arcs(cluster.machines().size());
  for (std::size_t i = 0; i < arcs.size(); ++i) arcs[i] = cluster.ArcOf(i);
  return arcs;
}

// The most that a member holds or is about to, over the length of an even arc.
double MostCrowded(const ring::Map& map, int size) {
  double most = 0;
  for (const ring::Member& member : map.members) {
    const auto share = [](std::optional<ring::Arc> arc) { return arc ? ring::Share(*arc) : 0; };
    most = std::max(most, share(ring::HeldArc(map, member)) + share(ring::TargetArc(map, member)) -
                              share(ring::KeptArc(map, member)));
  }
  return most * size;
}

TEST(Room, BothNeighboursShareALeaversArcAndGiveItBack) {
  for (const auto policy : {ring::BalancePolicy::kLoad, ring::BalancePolicy::kOff}) {
    for (const int size : {3, 4, 6}) {
      Cluster cluster(size, [&](Machine& machine) { machine.config.balance = policy; });
      const std::vector<ring::Arc> before = ArcsOf(cluster);
      for (Machine& machine : cluster.machines()) {
        machine.Leave();
        ASSERT_TRUE(cluster.RunUntil([&] { return !machine.running(); }, 2s));
        ASSERT_TRUE(cluster.Settles(2s));
        EXPECT_NEAR(MostCrowded(*cluster.map(), size), 1.5, 0.001);
        machine.Start();
        ASSERT_TRUE(cluster.Settles(3s));
        EXPECT_EQ(ArcsOf(cluster), before);
      }
    }
  }
}

TEST(Room, NoMemberHoldsMoreThanItDidWhileANodeJoins) {
  for (int size = 2; size <= 12; ++size) {
    Cluster cluster(size);
    cluster.AddMachine().Start();
    double most = 0;
    const auto settled = [&] {
      most = std::max(most, MostCrowded(*cluster.map(), size));
      return cluster.Settled();
    };
    ASSERT_TRUE(cluster.RunUntil(settled, 5s, 100us));
    EXPECT_LT(most, 1.001) << size;
    for (int i = 0; i <= size; ++i) EXPECT_NEAR(cluster.ShareOf(i) * (size + 1), 1, 0.07);
    EXPECT_LT(cluster.share_moved, 0.5) << size;
  }
}

}  // namespace
}  // namespace halocache::sim
