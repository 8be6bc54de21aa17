#include "ring/membership/readiness.h"

#include <gtest/gtest.h>

#include <vector>

#include "tests/simulation/cluster.h"

namespace halocache::sim {
namespace {

// A full ring, and what each machine's readiness probe would answer.
class ProbedCluster : public FullCluster {
 public:
  ProbedCluster(int size, std::uint32_t replicas) : FullCluster(size, replicas), probes_(size) {}

  bool Ready(std::size_t index) {
    Machine& machine = (*this)[index];
    if (!machine.running()) return false;
    probes_[index].OnView(machine.plane->view);
    return probes_[index].ready() && machine.state().leased;
  }

  bool Restored(std::size_t index) {
    const ring::Membership::State state = (*this)[index].state();
    return ring::IsRestored(*state.map, *state.map->Find(state.id));
  }

  bool Await(const std::function<bool()>& done) { return RunUntil(done, 10s, 200us); }

 private:
  std::vector<ring::Readiness> probes_;
};

TEST(Readiness, SurvivorsKeepItWhileTheyMakeNewCopies) {
  for (const int size : {3, 4, 7}) {
    ProbedCluster cluster(size, 2);
    for (int i = 0; i < size; ++i) ASSERT_TRUE(cluster.Ready(i));
    cluster[0].Kill();
    bool copied = false;
    ASSERT_TRUE(cluster.Await([&] {
      for (int i = 1; i < size; ++i) {
        EXPECT_TRUE(cluster.Ready(i));
        copied |= !cluster.Restored(i);
      }
      return cluster.Settled();
    }));
    EXPECT_TRUE(copied);
  }
}

TEST(Readiness, ANodeThatWasRemovedWaitsForItsDataAgain) {
  ProbedCluster cluster(3, 2);
  ASSERT_TRUE(cluster.Ready(0));
  cluster[0].Pause(3s);
  cluster.Run(3s);
  ASSERT_TRUE(cluster.Await([&] { return cluster.Ready(0); }));
  EXPECT_TRUE(cluster.Restored(0));
  EXPECT_GT(cluster.KeysOn(0), kKeys / 2);
}

TEST(Readiness, PacesARollingRestartSoThatNoKeyIsLost) {
  for (const bool crashes : {false, true}) {
    for (const int size : {3, 4, 6}) {
      ProbedCluster cluster(size, 2);
      for (int i = 0; i < size; ++i) {
        crashes ? cluster[i].Kill() : cluster[i].Leave();
        ASSERT_TRUE(cluster.Await([&] { return !cluster[i].running(); }));
        cluster[i].Start();
        ASSERT_TRUE(cluster.Await([&] { return cluster.Ready(i); }));
      }
      ASSERT_TRUE(cluster.Settles(5s));
      EXPECT_EQ(cluster.KeysServed(), kKeys) << size << " nodes";
    }
  }
}

// No disruption budget holds this back, since the survivors are ready.
TEST(Readiness, ASurvivorThatIsStoppedBeforeItHasNewCopiesLosesNoKey) {
  for (std::size_t stopped = 1; stopped < 4; ++stopped) {
    ProbedCluster cluster(4, 2);
    cluster[0].Kill();
    ASSERT_TRUE(cluster.Await([&] { return cluster.map()->members.size() == 3; }));
    cluster[stopped].Leave();
    ASSERT_TRUE(cluster.Await([&] { return !cluster[stopped].running() && cluster.Settled(); }));
    EXPECT_EQ(cluster.KeysServed(), kKeys);
  }
}

}  // namespace
}  // namespace halocache::sim
