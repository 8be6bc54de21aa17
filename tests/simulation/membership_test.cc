#include <gtest/gtest.h>

#include <variant>

#include "tests/simulation/cluster.h"

namespace halocache::sim {
namespace {

void FirstIsSeedless(Machine& machine) {
  machine.config.expect = 0;
  machine.config.self.seedless = machine.name() == "n0";
}

void NoHealing(Machine& machine) { machine.config.healing = false; }

TEST(Founding, WaitsForAllThatAreExpectedAndSaysSo) {
  Cluster cluster;
  for (int i = 0; i < 3; ++i) cluster.AddMachine().config.expect = 3;
  cluster[0].Start();
  cluster[1].Start();
  cluster.Run(10s);
  EXPECT_EQ(cluster.map(), nullptr);
  EXPECT_TRUE(cluster[0].Logged("waiting for 3 nodes to see each other; 2 do (10.0.0.1:3 does"));

  cluster[2].Start();
  ASSERT_TRUE(cluster.Settles(1s));
  EXPECT_EQ(cluster.epoch(), ring::Epoch{1});
  for (int i = 0; i < 3; ++i) EXPECT_NEAR(cluster.ShareOf(i), 1.0 / 3, 1e-9);
}

TEST(Founding, MoreNodesThanExpectedMakeOneRing) {
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    Cluster cluster({.seed = seed});
    for (int i = 0; i < 6; ++i) {
      Machine& machine = cluster.AddMachine();
      machine.config.expect = 2;
      cluster.After(cluster.UpTo(seed % 2 == 0 ? 5ms : 300ms), [&machine] { machine.Start(); });
    }
    cluster.Run(300ms);
    ASSERT_TRUE(cluster.Settles(5s)) << seed;
  }
}

TEST(Founding, ARestartedFounderIsCalledBackByItsRing) {
  for (const Time away : std::initializer_list<Time>{0s, 700ms, 1100ms, 3s, 10min}) {
    for (const int size : {2, 3, 7}) {
      Cluster cluster(size, FirstIsSeedless);
      const ring::RingId ring = cluster.map()->ring;
      cluster[0].Kill();
      cluster.Run(away);
      cluster[0].Start();
      ASSERT_TRUE(cluster.Settles(3s));
      EXPECT_EQ(cluster[0].state().map->ring, ring);
    }
  }
}

TEST(Founding, SeedsThatRestartAtOnceDoNotOverlapTheMembersTheyForgot) {
  for (std::uint64_t seed = 0; seed < 500; ++seed) {
    const Time timeout = seed % 2 == 0 ? 1s : 10s;
    Cluster cluster({.seed = seed});
    cluster.seed_count = 3;
    for (std::size_t i = 0; i < 4 + seed % 7; ++i) {
      Machine& machine = cluster.AddMachine();
      machine.config.expect = 3;
      machine.config.self.lease = timeout;
      machine.Start();
    }
    ASSERT_TRUE(cluster.Settles(5 * timeout)) << seed;
    cluster.Run(timeout + cluster.UpTo(timeout));
    for (int i = 0; i < 3; ++i) cluster[i].Kill();
    for (int i = 0; i < 3; ++i) cluster[i].Start();
    ASSERT_TRUE(cluster.Settles(5 * timeout)) << seed;
  }
}

TEST(Failure, ASilentMembersArcIsServedAgainWithinOneAndAHalfTimeouts) {
  for (int victim = 0; victim < 7; ++victim) {
    Cluster cluster(7);
    cluster[victim].Pause(1h);
    EXPECT_TRUE(cluster.ServesAll(1500ms));
  }
}

TEST(Failure, APausedOwnerComesBackToItsOldArcWithItsHeirsValues) {
  Cluster cluster(3);
  const ring::Arc arc = cluster.ArcOf(1);
  cluster[1].Pause(3s);
  cluster.Run(2900ms);
  cluster.clients_write = false;
  cluster.Run(200ms);
  ASSERT_TRUE(cluster.Settles(2s));
  EXPECT_EQ(cluster.ArcOf(1), arc);
  EXPECT_TRUE(cluster[1].Logged("dropping all data"));
  EXPECT_GT(cluster.KeysOn(1), 0);
  cluster.Run(1s);  // They are read, and checked.
}

TEST(Failure, AMemberThatCannotHearLosesItsArcThoughItIsHeard) {
  Cluster cluster(3);
  cluster.Cut(1, 0);
  cluster.Cut(2, 0);
  cluster.Run(1s);
  EXPECT_TRUE(cluster.ServesAll(2s));
  EXPECT_FALSE(cluster[0].serving());
}

TEST(Failure, AMemberThatOnlyTheLeaderHearsIsReportedByItsNeighbours) {
  Cluster cluster(8);
  const ring::MapPtr map = cluster.map();
  const auto index = [&](ring::Incarnation id) {
    return std::stoul(map->Find(id)->name.substr(1));
  };
  const auto ordinary = std::ranges::find_if(
      map->members, [&](const ring::Member& member) { return !map->IsVoter(member.id); });
  for (std::size_t i = 1; i < map->voters.size(); ++i) {
    cluster.Cut(index(ordinary->id), index(map->voters[i]));
  }
  EXPECT_TRUE(cluster.RunUntil(
      [&] { return cluster[index(map->voters[0])].state().map->Find(ordinary->id) == nullptr; },
      3s));
}

TEST(Failure, OneBrokenLinkRemovesNobody) {
  for (int cut_off = 0; cut_off < 3; ++cut_off) {
    Cluster cluster(3);
    cluster.Cut(cut_off, (cut_off + 1) % 3);
    cluster.Cut((cut_off + 1) % 3, cut_off);
    cluster.Run(20s);
    EXPECT_EQ(cluster.epoch(), ring::Epoch{1});
    EXPECT_TRUE(cluster.ServesAll(0s));
  }
}

TEST(Failure, OneBrokenLinkStopsNoJoinAndNoMove) {
  for (std::size_t one = 0; one < 4; ++one) {
    for (std::size_t other = 0; other < one; ++other) {
      Cluster cluster(3);
      Machine& newcomer = cluster.AddMachine();
      cluster.Cut(one, other);
      cluster.Cut(other, one);
      newcomer.Start();
      cluster.Run(8s);
      EXPECT_TRUE(newcomer.serving()) << one << " " << other;
      EXPECT_TRUE(cluster.ServesAll(0s));
    }
  }
}

TEST(Failure, ALapseAloneDropsNothing) {
  for (const bool paused : {false, true}) {
    Cluster cluster(5);
    cluster.clients_write = false;
    const std::ptrdiff_t keys = cluster.KeysOn(2);
    for (std::size_t i = 0; i < 5; ++i) paused ? cluster[i].Pause(10s) : cluster.Isolate(i);
    cluster.Run(9s);
    EXPECT_EQ(cluster.ServedShare(), 0);
    cluster.Run(1s);
    cluster.MendAll();
    cluster.Run(5s);
    EXPECT_TRUE(cluster.Settled());
    EXPECT_EQ(cluster.epoch(), ring::Epoch{1});
    EXPECT_EQ(cluster.KeysOn(2), keys);
  }
}

TEST(Failure, ARestartMovesNoOtherArc) {
  for (const Time away : std::initializer_list<Time>{0s, 20s}) {
    Cluster cluster(4);
    const std::array before{cluster.ArcOf(0), cluster.ArcOf(1), cluster.ArcOf(2), cluster.ArcOf(3)};
    cluster.clients_write = false;
    cluster[2].Kill();
    cluster.Run(away);
    cluster[2].MoveToNewAddress();
    cluster[2].Start();
    ASSERT_TRUE(cluster.Settles(2s));
    for (int i = 0; i < 4; ++i) EXPECT_EQ(cluster.ArcOf(i), before[i]);
    EXPECT_EQ(cluster.KeysOn(0) + cluster.KeysOn(1) + cluster.KeysOn(3), 12);
  }
}

TEST(Leaving, TakesNoTimeoutDownToTheLastMember) {
  for (std::uint64_t seed = 0; seed < 50; ++seed) {
    Cluster cluster(6, nullptr, {.seed = seed});
    for (int i = 0; i < 5; ++i) {
      cluster[i].Leave();
      ASSERT_TRUE(cluster.Settles(700ms)) << seed << " " << i;
    }
  }
}

TEST(Leaving, AllAtOnceIsPrompt) {
  Cluster cluster(5);
  for (Machine& machine : cluster.machines()) machine.Leave();
  cluster.Run(800ms);
  for (Machine& machine : cluster.machines()) EXPECT_FALSE(machine.running());
}

TEST(Healing, HalfOfTheVotersKeepTheirDataWhenTheOtherHalfIsKilled) {
  for (const int size : {2, 4}) {
    Cluster cluster(size);
    cluster.clients_write = false;
    const std::ptrdiff_t keys = cluster.KeysOn(size - 1);
    for (int i = 0; i < size / 2; ++i) cluster[i].Kill();
    EXPECT_TRUE(cluster.ServesAll(1500ms));
    EXPECT_EQ(cluster.KeysOn(size - 1), keys);
  }
}

TEST(Healing, AMinorityStartsAfreshWhenTheMajorityIsKilled) {
  Cluster cluster(5);
  const ring::Epoch before = cluster.epoch();
  cluster.clients_write = false;
  for (int i = 0; i < 3; ++i) cluster[i].Kill();
  ASSERT_TRUE(cluster.Settles(4s));
  EXPECT_EQ(cluster.KeysOn(3) + cluster.KeysOn(4), 0);
  EXPECT_GT(cluster.epoch(), before);
}

TEST(Healing, SilenceProvesNothingUntilTheNamesComeBack) {
  Cluster cluster(3);
  cluster[0].Kill(true);
  cluster[1].Kill(true);
  cluster.Run(1min);
  EXPECT_EQ(cluster.ServedShare(), 0);
  for (int i = 0; i < 2; ++i) {
    cluster[i].MoveToNewAddress();
    cluster[i].Start();
  }
  EXPECT_TRUE(cluster.Settles(4s));
}

TEST(Healing, IsNotHeldUpByTheLastWordOfASurvivorThatRestartedElsewhere) {
  Cluster cluster(5);
  for (int i = 0; i < 3; ++i) cluster[i].Kill();
  ASSERT_TRUE(cluster.RunUntil([&] { return cluster.map() == nullptr; }, 3s, 10ms));
  cluster.Run(600ms);
  cluster[3].Kill(true);
  cluster[3].MoveToNewAddress();
  cluster[3].Start();
  EXPECT_TRUE(cluster.Settles(5s));
}

TEST(Healing, ASurvivorThatMissedAChangeOfVotersDoesNotStartASecondRing) {
  Cluster cluster(3);
  cluster[0].Pause(12s);
  cluster.Run(2s);
  for (int i = 3; i < 6; ++i) cluster.AddMachine().Start();
  cluster.Run(3s);
  cluster[1].Leave();
  cluster[2].Leave();
  for (std::size_t i = 3; i < 6; ++i) cluster.Cut(i, 0);
  cluster.Run(30s);
  EXPECT_FALSE(cluster[0].serving());
  EXPECT_TRUE(cluster[0].Logged("waiting for"));
  cluster.MendAll();
  EXPECT_TRUE(cluster.Settles(2s));
}

TEST(Healing, WhenOffLeavesItToTheOperator) {
  for (const int size : {2, 3, 4, 5, 8}) {
    Cluster cluster(size, NoHealing);
    const int survivors = size == 8 ? 2 : size / 2;
    for (int i = survivors; i < size; ++i) cluster[i].Kill(i % 2 == 0);
    cluster.Run(30s);
    EXPECT_EQ(cluster.ServedShare(), 0);
    cluster[0].Recover();
    EXPECT_TRUE(cluster.Settles(10s)) << size;
  }
}

TEST(Names, ADuplicateIsRefusedAndIsNoProofOfADeath) {
  Cluster cluster(2);
  Machine& twin = cluster.AddMachine();
  twin.config.self.name = "n1";
  twin.Start();
  cluster.Run(5s);
  EXPECT_TRUE(twin.Logged("is also named n1"));
  EXPECT_TRUE(cluster[0].Logged("a live member is already named n1"));
  EXPECT_EQ(cluster.epoch(), ring::Epoch{1});

  cluster.Isolate(1);
  cluster.Run(30s);
  EXPECT_EQ(cluster.ServedShare(), 0);
}

TEST(Joining, ALateJoinCannotReviveARemovedIncarnation) {
  Cluster cluster(3);
  std::optional<ring::Message> join;
  cluster.intercept = [&](const ring::Message& message) {
    if (std::holds_alternative<ring::Join>(message.body)) join = message;
    return false;
  };
  cluster.AddMachine().Start();
  ASSERT_TRUE(cluster.Settles(2s));
  cluster.Run(2s);
  cluster.Isolate(3);
  cluster.Run(4s);
  for (int i = 0; i < 3; ++i) cluster[i].Deliver(join.value_or(ring::Message()));
  cluster.Run(100ms);
  ASSERT_EQ(cluster.map()->members.size(), 4);
  cluster.MendAll();
  cluster.Run(1s);
  EXPECT_TRUE(cluster[3].Logged("dropping all data"));
  EXPECT_TRUE(cluster.Settles(3s));
}

TEST(Joining, KeepsZonesApartOnTheRingAndAmongTheVoters) {
  const auto zoned = [](Machine& machine) {
    machine.config.self.zone = std::string(1, "aabbccabc"[machine.name()[1] - '0']);
  };
  Cluster cluster(6, zoned);
  for (int i = 6; i < 9; ++i) {
    zoned(cluster.AddMachine());
    cluster[i].Start();
    ASSERT_TRUE(cluster.Settles(2s));
    const ring::MapPtr map = cluster.map();
    const ring::Layout layout = ring::HeldLayout(*map);
    for (std::size_t seat = 0; seat < layout.size(); ++seat) {
      EXPECT_NE(layout[seat].member->zone, layout[ring::After(layout, seat)].member->zone);
    }
    std::map<std::string, int> votes;
    for (const ring::Incarnation id : map->voters) EXPECT_LE(++votes[map->Find(id)->zone], 2);
  }
}

// Two rings of two, founded while they could not see each other. The first has taken writes.
void FoundApart(Cluster& cluster, bool second_writes) {
  for (std::size_t i = 0; i < 4; ++i) {
    cluster.AddMachine().config.expect = 2;
    cluster[i].takes_writes = i < 2 || second_writes;
    cluster.Cut(i, i ^ 2);
    cluster.Cut(i, i ^ 3);
  }
  for (Machine& machine : cluster.machines()) machine.Start();
  cluster.Run(6s);
  EXPECT_NEAR(cluster.ServedShare(), 2, 1e-9);
  cluster.clients_write = false;
  cluster.MendAll();
}

TEST(Merging, ARingWithoutWritesDissolvesIntoTheOther) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    Cluster cluster({.seed = seed, .rings_may_split = true});
    FoundApart(cluster, false);
    const ring::RingId written = cluster.map()->ring;
    ASSERT_TRUE(cluster.Settles(8s));
    EXPECT_EQ(cluster.map()->ring, written);
    EXPECT_GT(cluster.KeysOn(0) + cluster.KeysOn(1), 0);
  }
}

TEST(Merging, TwoRingsWithWritesBothDropTheirData) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    Cluster cluster({.seed = seed, .rings_may_split = true});
    FoundApart(cluster, true);
    ASSERT_TRUE(cluster.Settles(8s));
    for (int i = 0; i < 4; ++i) EXPECT_EQ(cluster.KeysOn(i), 0);
  }
}

TEST(Merging, MendsTheSplitThatARejectingFirewallCauses) {
  for (const bool uneven_epochs : {false, true}) {
    Cluster cluster(2, nullptr, {.sabotage = Sabotage::kFirewallsReject});
    cluster.checker().set_enabled(false);
    cluster.Isolate(0);
    cluster.Run(4s);
    if (uneven_epochs) cluster[1].Flush();
    cluster.Run(4s);
    ASSERT_NEAR(cluster.ServedShare(), 2, 1e-9);
    cluster.clients_write = false;
    cluster.MendAll();
    ASSERT_TRUE(cluster.Settles(8s));
    EXPECT_EQ(cluster.KeysOn(0) + cluster.KeysOn(1), 0);
  }
}

TEST(Flush, IsAcknowledgedOnceEveryMemberHasAppliedIt) {
  Cluster cluster(12);
  cluster.clients_write = false;
  for (int i = 0; i < 100; ++i) cluster[i % 3].Flush();
  cluster.Run(200ms);
  EXPECT_EQ(cluster[0].flushes_done + cluster[1].flushes_done + cluster[2].flushes_done, 100);
  for (int i = 0; i < 12; ++i) EXPECT_EQ(cluster.KeysOn(i), 0);
}

TEST(Flush, WaitsOutTheLeaseOfAMemberThatIsCutOff) {
  Cluster cluster(3);
  cluster.Isolate(2);
  cluster[0].Flush();
  EXPECT_TRUE(cluster.RunUntil([&] { return cluster[0].flushes_done == 1; }, 2s, 1ms));
  EXPECT_FALSE(cluster[2].serving());
}

TEST(Flush, FailsInBoundedTimeWithoutAMajority) {
  Cluster cluster(3);
  cluster.Isolate(0);
  cluster[0].Flush();
  cluster.Run(3200ms);
  EXPECT_EQ(cluster[0].flushes_failed, 1);
}

}  // namespace
}  // namespace halocache::sim
