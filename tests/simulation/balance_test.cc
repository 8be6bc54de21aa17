#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <vector>

#include "tests/simulation/cluster.h"

namespace halocache::sim {
namespace {

// Spreads `requests_per_s` over `keys` keys in `arc`, by Zipf's law with the exponent `skew`.
void AddTraffic(Cluster& cluster, ring::Arc arc, int keys, double requests_per_s, double skew = 0) {
  double total = 0;
  for (int rank = 1; rank <= keys; ++rank) total += std::pow(rank, -skew);
  for (int rank = 1; rank <= keys; ++rank) {
    cluster.traffic.push_back(
        {ring::Along(arc, cluster.Uniform()), requests_per_s * std::pow(rank, -skew) / total});
  }
}

double BusiestOverMean(Cluster& cluster) {
  std::vector<double> loads(cluster.machines().size());
  for (std::size_t i = 0; i < loads.size(); ++i) {
    for (const World::Key& key : cluster.traffic) {
      if (cluster.ArcOf(i).Contains(key.position)) loads[i] += key.requests_per_s;
    }
  }
  return std::ranges::max(loads) * static_cast<double>(loads.size()) /
         std::accumulate(loads.begin(), loads.end(), 0.0);
}

void ExpectArcsFollowMemory(Cluster& cluster) {
  double total = 0;
  for (Machine& machine : cluster.machines()) {
    if (machine.running()) total += static_cast<double>(machine.config.self.memory_bytes);
  }
  for (Machine& machine : cluster.machines()) {
    if (!machine.running()) continue;
    const double due = static_cast<double>(machine.config.self.memory_bytes) / total;
    EXPECT_NEAR(ring::Share(machine.plane->view.served.value_or(ring::Arc())) / due, 1, 0.07);
  }
}

void ExpectStill(Cluster& cluster, Time duration) {
  const ring::Epoch epoch = cluster.epoch();
  cluster.Run(duration);
  EXPECT_EQ(cluster.epoch(), epoch);
}

TEST(LoadPolicy, ArcsFollowMemoryAsNodesJoinAndThenStayStill) {
  Cluster cluster(2);
  for (int i = 0; i < 30; ++i) {
    Machine& machine = cluster.AddMachine();
    machine.config.self.memory_bytes = (std::uint64_t{2} << cluster.Below(10)) << 20;
    machine.Start();
    ASSERT_TRUE(cluster.Settles(2s));
    ExpectArcsFollowMemory(cluster);
  }
  cluster.Run(1s);
  ExpectStill(cluster, 10min);
}

TEST(LoadPolicy, ALostMembersArcIsSharedOutOnlyAfterTheGracePeriod) {
  Cluster cluster(4);
  cluster[1].Kill();
  ASSERT_TRUE(cluster.Settles(2s));
  ExpectStill(cluster, 29s);
  cluster.Run(3s);
  ExpectArcsFollowMemory(cluster);
}

TEST(LoadPolicy, RelievesAnOverloadedMemberAndStaysThere) {
  struct Skew {
    double part_of_arc;
    int keys;
    double zipf;
  };
  for (const Skew skew : {Skew{1, 2000, 0}, {0.01, 2000, 0}, {1, 2000, 0.99}, {1, 60, 0}}) {
    for (std::uint64_t seed = 0; seed < 4; ++seed) {
      Cluster cluster(4, nullptr, {.seed = seed});
      const ring::Arc arc = cluster.ArcOf(seed);
      AddTraffic(cluster, {}, 2000, 1000);
      AddTraffic(cluster, {arc.after, ring::Along(arc, skew.part_of_arc)}, skew.keys, 4000,
                 skew.zipf);
      ASSERT_GT(BusiestOverMean(cluster), 3);
      cluster.Run(45s);
      EXPECT_LT(BusiestOverMean(cluster), 1.25);
      ExpectStill(cluster, 3min);
    }
  }
}

TEST(LoadPolicy, ArcsReturnToMemoryOnceTheSkewHasPassed) {
  Cluster cluster(4);
  AddTraffic(cluster, cluster.ArcOf(0), 1000, 5000);
  cluster.Run(30s);
  ASSERT_LT(BusiestOverMean(cluster), 1.25);
  cluster.traffic.clear();
  ExpectStill(cluster, 20s);
  cluster.Run(20s);
  ExpectArcsFollowMemory(cluster);
  ExpectStill(cluster, 5min);
}

TEST(LoadPolicy, StaysStillForOneHotKey) {
  for (const int size : {2, 3, 4, 10}) {
    Cluster cluster(size);
    AddTraffic(cluster, {}, 20000, 5000);
    AddTraffic(cluster, {}, 1, 5000);
    ExpectStill(cluster, 2min);
  }
}

TEST(LoadPolicy, StaysStillForATrickleOrABurst) {
  Cluster cluster(4);
  AddTraffic(cluster, cluster.ArcOf(0), 100, 50);
  ExpectStill(cluster, 1min);
  AddTraffic(cluster, cluster.ArcOf(0), 100, 5000);
  ExpectStill(cluster, 3s);
  cluster.traffic.clear();
  ExpectStill(cluster, 1min);
}

TEST(LoadPolicy, LetsALargeMemberTakeItsShareOfRequests) {
  Cluster cluster(3, [](Machine& machine) {
    if (machine.name() == "n0") machine.config.self.memory_bytes *= 4;
  });
  AddTraffic(cluster, {}, 5000, 10000);
  ExpectStill(cluster, 2min);
}

TEST(LoadPolicy, ShrinksTheArcOfAMemberThatIsShortOfCpu) {
  Cluster cluster(4, [](Machine& machine) {
    machine.cpu_s_per_request = machine.name() == "n0" ? 400e-6 : 50e-6;
  });
  AddTraffic(cluster, {}, 5000, 10000);
  cluster.Run(1min);
  EXPECT_LT(cluster.ShareOf(0), 0.21);
  ExpectStill(cluster, 3min);
}

TEST(AomPolicy, AFullMemberGivesItsSuccessorTheEndOfItsArcAndThenRests) {
  Cluster cluster(4, [](Machine& machine) {
    machine.config.balance = ring::BalancePolicy::kAom;
    machine.memory_used = 0.3;
  });
  ExpectStill(cluster, 30s);
  const ring::Arc before = cluster.ArcOf(1);
  cluster[1].memory_used = 1;
  cluster.Run(1min);
  EXPECT_EQ(cluster.ArcOf(1).after, before.after);
  // The scores are 11 and 4.2, and the two arcs tend to the inverse proportion.
  EXPECT_NEAR(cluster.ShareOf(1), 0.5 * 4.2 / 15.2, 0.01);
  ExpectStill(cluster, 5min);
}

TEST(NoPolicy, AJoinSplitsOneArcAndLoadMovesNone) {
  const auto off = [](Machine& machine) { machine.config.balance = ring::BalancePolicy::kOff; };
  Cluster cluster(3, off);
  off(cluster.AddMachine());
  cluster[3].Start();
  ASSERT_TRUE(cluster.Settles(2s));
  EXPECT_NEAR(cluster.ShareOf(3), 1.0 / 6, 1e-9);
  EXPECT_NEAR(cluster.share_moved, 1.0 / 6, 1e-9);
  AddTraffic(cluster, cluster.ArcOf(0), 1000, 5000);
  ExpectStill(cluster, 2min);
}

}  // namespace
}  // namespace halocache::sim
