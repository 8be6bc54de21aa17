#include <gtest/gtest.h>

#include <map>
#include <string>

#include "absl/strings/str_cat.h"
#include "tests/simulation/cluster.h"

// The logs have 2 KiB, so a value of over 1 KiB fits in no record.
namespace halocache::sim {
namespace {

class LargeCluster : public FullCluster {
 public:
  LargeCluster(int size, std::uint32_t replicas, std::uint64_t seed)
      : FullCluster(size, replicas, seed) {
    clients_run = false;
  }

  // `mode` is that of `ms`: S, A or P.
  void Store(std::size_t via, std::size_t key, std::size_t bytes, char mode = 'S') {
    std::string value(bytes, 0);
    for (char& byte : value) byte = static_cast<char>('a' + Below(26));
    const std::string& name = KeyNumbered(key).name;
    ASSERT_EQ(Ask(via,
                  absl::StrCat("ms ", name, " ", bytes, " F9 M", std::string(1, mode), "\r\n",
                               value, "\r\n"),
                  1s),
              "HD\r\n");
    std::string& whole = values_[name];
    whole = mode == 'S' ? value : mode == 'A' ? whole + value : value + whole;
  }

  void StoreEach() {
    for (std::size_t key = 0; key < kKeys; ++key)
      Store(0, key, 900 + Below(key % 4 ? 900 : 40'000));
  }

  void ExpectAll(std::size_t via) {
    for (const auto& [name, value] : values_) {
      EXPECT_TRUE(Ask(via, "mg " + name + " v f\r\n") ==
                  absl::StrCat("VA ", value.size(), " f9\r\n", value, "\r\n"))
          << name << ", of " << value.size() << " bytes";
    }
  }

 private:
  std::map<std::string, std::string> values_;
};

TEST(LargeValues, AreCopiedAndOutliveTwoOwnersInTurn) {
  for (std::uint64_t seed = 0; seed < 3; ++seed) {
    LargeCluster cluster(4 + static_cast<int>(seed), 2, seed);
    cluster.StoreEach();
    cluster.Run(2s);
    const std::size_t heir = cluster.FollowerOf(1);
    for (const std::size_t victim : {std::size_t{1}, heir}) {
      cluster[victim].Kill();
      ASSERT_TRUE(cluster.Settles(6s));
    }
    cluster.ExpectAll(heir == 0 ? 2 : 0);
  }
}

TEST(LargeValues, AreHandedOverInAJoinAndARollingRestart) {
  for (const std::uint32_t replicas : {1, 2}) {
    LargeCluster cluster(3, replicas, replicas);
    cluster.StoreEach();
    Machine& newcomer = cluster.AddMachine();
    newcomer.config.self.replicas = replicas;
    newcomer.Start();
    ASSERT_TRUE(cluster.Settles(10s));
    for (Machine& machine : cluster.machines()) {
      machine.Leave();
      ASSERT_TRUE(cluster.RunUntil([&] { return !machine.running(); }, 6s));
      machine.Start();
      ASSERT_TRUE(cluster.Settles(10s));
    }
    cluster.ExpectAll(0);
  }
}

TEST(LargeValues, WrittenWhileTheirOwnerLeavesAreNotLeftBehind) {
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    LargeCluster cluster(3, 1 + seed % 2, seed);
    const std::size_t key = cluster.KeyOf(1);
    cluster[1].Leave();
    while (cluster[1].running()) cluster.Store(0, key, 5000);
    ASSERT_TRUE(cluster.Settles(3s));
    cluster.ExpectAll(0);
  }
}

TEST(LargeValues, OverwrittenOnTheWayNeverReturn) {
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    LargeCluster cluster(3, 2, seed);
    const std::size_t key = cluster.KeyOf(1);
    cluster.Store(1, key, 20'000);
    cluster.Run(cluster.UpTo(100ms));
    cluster.Store(1, key, seed % 2 == 0 ? 10 : 20'000);
    cluster.Run(1s);
    cluster[1].Kill();
    ASSERT_TRUE(cluster.Settles(3s));
    cluster.ExpectAll(0);
  }
}

TEST(Appends, CostLogInProportionToWhatTheyAddAndAreCopied) {
  for (const std::size_t bytes : {7, 100}) {
    constexpr std::size_t kAppends = 600;
    LargeCluster cluster(3, 2, bytes);
    const std::size_t key = cluster.KeyOf(1);
    const replication::LogPosition start = cluster[1].plane->log_end();
    cluster.Store(1, key, 1);
    for (std::size_t i = 0; i < kAppends; ++i) cluster.Store(1, key, bytes, i % 3 ? 'A' : 'P');
    cluster.Run(2s);
    EXPECT_LT(cluster[1].plane->log_end() - start, kAppends * (64 + 6 * bytes));
    cluster[1].Kill();
    ASSERT_TRUE(cluster.Settles(3s));
    cluster.ExpectAll(0);
  }
}

TEST(Appends, GiveACopyAgainToAFollowerThatHasEvictedItsOwn) {
  LargeCluster cluster(3, 2, 0);
  const std::size_t key = cluster.KeyOf(1);
  cluster.Store(1, key, 130);
  cluster[cluster.FollowerOf(1)].plane->Evict(key);
  for (int i = 0; i < 20; ++i) cluster.Store(1, key, 10, 'A');
  cluster[1].Kill();
  ASSERT_TRUE(cluster.Settles(3s));
  cluster.ExpectAll(0);
}

}  // namespace
}  // namespace halocache::sim
