#include <gtest/gtest.h>

#include "ring/map/followers.h"
#include "tests/simulation/cluster.h"

namespace halocache::sim {
namespace {

TEST(Copies, AreAsManyAsAskedForOrAsThereAreMembers) {
  for (const std::uint32_t replicas : {1, 2, 3, 8}) {
    FullCluster cluster(5, replicas);
    EXPECT_EQ(cluster.ItemsHeld(), kKeys * std::min(replicas, 5U));
  }
}

TEST(Copies, OutliveAnyOneMemberAndAreThenRestored) {
  for (const int size : {2, 3, 6}) {
    for (int victim = 0; victim < size; ++victim) {
      FullCluster cluster(size, 2);
      cluster[victim].Kill();
      ASSERT_TRUE(cluster.ServesAll(1500ms));
      EXPECT_EQ(cluster.KeysServed(), kKeys);
      ASSERT_TRUE(cluster.Settles(1s));
      EXPECT_EQ(cluster.ItemsHeld(), kKeys * std::min(size - 1, 2));
    }
  }
}

TEST(Copies, ThreeOutliveAnOwnerAndItsHeirWhicheverGoesFirst) {
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    FullCluster cluster(6, 3, seed);
    const std::size_t heir = cluster.FollowerOf(0);
    cluster[seed % 2 == 0 ? 0 : heir].Kill(true);
    cluster.Run(cluster.UpTo(1500ms));
    cluster[seed % 2 == 0 ? heir : 0].Kill(true);
    ASSERT_TRUE(cluster.Settles(4s));
    EXPECT_EQ(cluster.KeysServed(), kKeys) << seed;
  }
}

TEST(Copies, AreNotWipedByAnOwnerThatRestartsAtOnce) {
  FullCluster cluster(3, 2);
  cluster[1].Kill();
  cluster[1].Start();
  ASSERT_TRUE(cluster.Settles(2s));
  EXPECT_EQ(cluster.KeysServed(), kKeys);
}

TEST(Copies, ThatMissedWritesAreNotPromoted) {
  FullCluster cluster(5, 2);
  const std::size_t follower = cluster.FollowerOf(0);
  cluster.Cut(0, follower);
  cluster.clients_write = true;
  cluster.Run(3s);
  EXPECT_TRUE(cluster[0].Logged("is dropped"));
  cluster.clients_write = false;
  cluster[0].Kill();
  ASSERT_TRUE(cluster.Settles(3s));
  EXPECT_LT(cluster.KeysServed(), kKeys);
}

TEST(Copies, AreVoidedByAFlush) {
  FullCluster cluster(4, 3);
  cluster[0].Flush();
  cluster.Run(1s);
  EXPECT_EQ(cluster.ItemsHeld(), 0);
}

TEST(HandOver, ARollingRestartLosesNoKeyEvenWithOneCopy) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    FullCluster cluster(3 + static_cast<int>(seed % 3), 1 + seed % 2, seed);
    for (Machine& machine : cluster.machines()) {
      machine.Leave();
      ASSERT_TRUE(cluster.RunUntil([&] { return !machine.running(); }, 1s));
      machine.Start();
      ASSERT_TRUE(cluster.Settles(2s));
      ASSERT_EQ(cluster.KeysServed(), kKeys) << seed;
    }
  }
}

TEST(HandOver, LeavesNoSpareCopyWithTheOldOwner) {
  for (const std::uint32_t replicas : {1, 2}) {
    FullCluster cluster(3, replicas);
    Machine& newcomer = cluster.AddMachine();
    newcomer.config.self.replicas = replicas;
    newcomer.Start();
    ASSERT_TRUE(cluster.Settles(2s));
    cluster.Run(3s);  // A follower waits a while for a lost link to be made anew.
    EXPECT_EQ(cluster.ItemsHeld(), kKeys * replicas);
  }
}

TEST(HandOver, AllButOneMayLeaveTogether) {
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    FullCluster cluster(5, 1 + seed % 2, seed);
    for (int i = 0; i < 4; ++i) {
      cluster[i].Leave();
      cluster.Run(cluster.UpTo(30ms));
    }
    ASSERT_TRUE(cluster.Settles(2s));
    EXPECT_EQ(cluster.KeysServed(), kKeys) << seed;
  }
}

TEST(HandOver, SendsAgainWhatTheHeirHasEvicted) {
  FullCluster cluster(3, 2);
  Machine& heir = cluster[cluster.FollowerOf(0)];
  for (std::size_t key = 0; key < kKeys; ++key) {
    if (cluster.ArcOf(0).Contains(KeyNumbered(key).position)) heir.plane->Evict(key);
  }
  cluster[0].Leave();
  ASSERT_TRUE(cluster.Settles(1s));
  EXPECT_EQ(cluster.KeysServed(), kKeys);
}

TEST(HandOver, LeavesNoKeyWithFewerCopiesAtAnyTime) {
  FullCluster cluster(4, 2);
  Machine& newcomer = cluster.AddMachine();
  newcomer.config.self.replicas = 2;
  newcomer.Start();
  cluster[1].Leave();
  const auto short_of_copies = [&] {
    const ring::MapPtr map = cluster.map();
    for (std::size_t key = 0; key < kKeys; ++key) {
      if (ring::FollowersOf(*map, KeyNumbered(key).position).empty()) return true;
    }
    return false;
  };
  EXPECT_FALSE(cluster.RunUntil(short_of_copies, 2s, 1ms));
  EXPECT_TRUE(cluster.Settled());
}

TEST(HandOver, GoesColdRatherThanWaitForAnHeirThatCannotBeReached) {
  FullCluster cluster(5, 2);
  const std::size_t heir = cluster.FollowerOf(0);
  cluster.Cut(0, heir);
  cluster[0].Leave();
  EXPECT_TRUE(cluster.RunUntil([&] { return !cluster[0].running(); }, 6s));
  EXPECT_TRUE(cluster.Settles(2s));
}

TEST(HandOver, OutlastsAnHeirThatStallsForAMoment) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    FullCluster cluster(5, 1, seed);
    for (std::size_t other = 1; other < 5; ++other) {
      if (cluster.ArcOf(other).after == cluster.ArcOf(0).last) cluster.Cut(0, other);
    }
    cluster[0].Leave();
    ASSERT_TRUE(cluster.RunUntil([&] { return cluster[0].Logged("is dropped"); }, 3s));
    cluster.MendAll();
    ASSERT_TRUE(cluster.Settles(4s));
    EXPECT_EQ(cluster.KeysServed(), kKeys) << seed;
  }
}

}  // namespace
}  // namespace halocache::sim
