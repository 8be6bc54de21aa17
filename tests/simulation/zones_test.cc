#include <gtest/gtest.h>

#include <string>

#include "ring/membership/readiness.h"
#include "tests/simulation/cluster.h"
#include "tests/simulation/zone_checks.h"

namespace halocache::sim {
namespace {

constexpr Time kGrace = 30s;

// A full ring whose machines' zones are these letters, and which joined it in this order.
class ZonedCluster : public FullCluster {
 public:
  explicit ZonedCluster(const std::string& zones, std::uint32_t replicas = 2,
                        const Setup& setup = nullptr)
      : FullCluster(1, replicas), replicas_(replicas), setup_(setup) {
    for (const char zone : zones) Join(zone);
    Stop(0);  // It had no zone.
    Rest();
  }

  void Join(char zone) {
    Machine& machine = AddMachine();
    machine.config.self.zone = std::string(1, zone);
    machine.config.self.replicas = replicas_;
    if (setup_) setup_(machine);
    machine.Start();
    EXPECT_TRUE(Settles(5s));
  }

  void Stop(std::size_t machine) {
    (*this)[machine].Leave();
    EXPECT_TRUE(RunUntil([&] { return !(*this)[machine].running() && Settled(); }, 5s));
  }

  void Rest() {
    Run(kGrace + 1s);
    EXPECT_TRUE(Settles(5s));
  }

  void Lose(char zone, bool silently) {
    for (Machine& machine : machines()) {
      if (machine.running() && machine.config.self.zone[0] == zone) machine.Kill(silently);
    }
    EXPECT_TRUE(Settles(5s));
  }

  // One whose neighbours share a zone.
  std::size_t Separator() {
    const ring::MapPtr latest = map();
    const ring::Layout layout = ring::HeldLayout(*latest);
    for (std::size_t seat = 0; seat < layout.size(); ++seat) {
      const ring::Member& next = *layout[ring::After(layout, seat)].member;
      if (layout[ring::Before(layout, seat)].member->zone == next.zone) {
        return std::stoul(layout[seat].member->name.substr(1));
      }
    }
    ADD_FAILURE() << "no member sits between two of a zone";
    return 1;
  }

  std::optional<std::string> Fault() { return ZoneFault(*map()); }

 private:
  std::uint32_t replicas_;
  Setup setup_;
};

TEST(Zones, TheDeathOrSilenceOfOneCostsNoKey) {
  for (const std::uint32_t replicas : {2, 3}) {
    for (std::size_t size = 4; size <= 12; ++size) {
      for (const char zone : {'a', 'c'}) {
        SCOPED_TRACE(testing::Message() << size << " nodes, " << replicas << " copies, " << zone);
        ZonedCluster cluster(std::string("abcabcabcabc", size), replicas);
        EXPECT_EQ(cluster.Fault(), std::nullopt);
        cluster.Lose(zone, /*silently=*/zone == 'a');
        EXPECT_EQ(cluster.KeysServed(), kKeys);
      }
    }
  }
}

TEST(Zones, ThatJoinOneAfterAnotherEndUpApart) {
  for (const std::uint32_t replicas : {2, 3}) {
    for (const char* zones : {"aabc", "aaabbcc", "aaabbbccc", "aaaabbbbcccc", "aabbccdd"}) {
      ZonedCluster cluster(zones, replicas);
      EXPECT_EQ(cluster.Fault(), std::nullopt) << zones;
      EXPECT_EQ(cluster.KeysServed(), kKeys);
    }
  }
}

TEST(Zones, AreMendedWarmOnceALeaverIsNotExpectedBackUnderAnyPolicy) {
  using enum ring::BalancePolicy;
  for (const ring::BalancePolicy policy : {kLoad, kAom, kOff}) {
    ZonedCluster cluster("abcab", 2, [=](Machine& machine) { machine.config.balance = policy; });
    cluster.Stop(cluster.Separator());
    cluster.Run(kGrace - 2s);
    EXPECT_NE(cluster.Fault(), std::nullopt);
    cluster.Run(4s);
    EXPECT_EQ(cluster.Fault(), std::nullopt);
    EXPECT_EQ(cluster.KeysServed(), kKeys);

    const ring::Epoch epoch = cluster.epoch();
    cluster.Run(2min);
    EXPECT_EQ(cluster.epoch(), epoch);
  }
}

TEST(Zones, MoveNobodyInARollingRestart) {
  ZonedCluster cluster("abcab");
  for (std::size_t i = 1; i <= 5; ++i) {
    const ring::Arc arc = cluster.ArcOf(i);
    cluster.Stop(i);
    cluster[i].Start();
    ASSERT_TRUE(cluster.Settles(5s));
    EXPECT_EQ(cluster.ArcOf(i), arc);
    EXPECT_EQ(cluster.Fault(), std::nullopt);
  }
}

TEST(Zones, AreMendedWhenAMemberComesBackInAnother) {
  for (std::size_t i = 1; i <= 6; ++i) {
    ZonedCluster cluster("abcabc");
    cluster.Stop(i);
    std::string& zone = cluster[i].config.self.zone;
    zone = zone == "a" ? "b" : "a";
    cluster[i].Start();
    ASSERT_TRUE(cluster.Settles(5s));
    EXPECT_EQ(cluster.Fault(), std::nullopt);
    EXPECT_EQ(cluster.KeysServed(), kKeys);
  }
}

TEST(Zones, StayApartWhileLoadMovesTheArcs) {
  ZonedCluster cluster("abcabca");
  for (std::uint64_t i = 1; i <= 200; ++i) {
    cluster.traffic.push_back({ring::Position{i << 53}, 100});
  }
  const double moved = cluster.share_moved;
  cluster.Run(1min);
  EXPECT_GT(cluster.share_moved, moved);
  cluster.Stop(cluster.Separator());
  cluster.Run(2min);
  EXPECT_EQ(cluster.Fault(), std::nullopt);
  EXPECT_EQ(cluster.KeysServed(), kKeys);

  const ring::Epoch epoch = cluster.epoch();
  cluster.Run(1min);
  EXPECT_EQ(cluster.epoch(), epoch);
}

TEST(Zones, WaitWhileAnOperatorHasPausedBalancing) {
  ZonedCluster cluster("abcab");
  const std::size_t leaver = cluster.Separator();
  Machine& other = cluster[leaver % 5 + 1];
  other.Steer(/*paused=*/true);
  cluster.Stop(leaver);
  cluster.Rest();
  EXPECT_NE(cluster.Fault(), std::nullopt);
  other.Steer(/*paused=*/false);
  cluster.Run(1s);
  EXPECT_EQ(cluster.Fault(), std::nullopt);
}

TEST(Zones, WaitUntilTheLastOldMemberIsUpgraded) {
  ZonedCluster cluster("abca", 2, [](Machine& machine) { machine.config.self.protocol = 1; });
  for (std::size_t i = 1; i <= 4; ++i) {
    EXPECT_EQ(cluster.map()->voters.size(), 4U);
    cluster.Stop(i);
    cluster[i].config.self.protocol = ring::kProtocol;
    cluster[i].Start();
    ASSERT_TRUE(cluster.Settles(5s));
  }
  cluster.Rest();
  EXPECT_EQ(cluster.Fault(), std::nullopt);
}

TEST(Zones, LeaveAMemberReadyWithoutAVote) {
  ZonedCluster cluster("abca");
  EXPECT_EQ(cluster.map()->voters.size(), 3U);
  for (std::size_t i = 1; i <= 4; ++i) {
    ring::Readiness readiness;
    readiness.OnView(cluster[i].plane->view);
    EXPECT_TRUE(readiness.ready());
  }
}

}  // namespace
}  // namespace halocache::sim
