#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/simulation/cluster.h"
#include "tests/simulation/storm.h"

// Expected failures. Each test shows a fault that the product has, so it fails once that fault is
// mended. It is then to be turned round, to expect what its comment says is right.
namespace halocache::sim {
namespace {

using testing::Contains;
using testing::HasSubstr;
using testing::Optional;

// Three nodes with two copies, and no clients but the test's.
class KnownFault : public testing::TestWithParam<std::uint64_t> {
 protected:
  KnownFault() { cluster_.clients_run = false; }

  void Send(std::size_t machine, Workload::Request::Kind kind) {
    cluster_[machine].workload().Send({{kind, key_}});
    cluster_.Run(20ms);
  }

  FullCluster cluster_{3, 2, GetParam()};
  const std::size_t owner_ = GetParam() % 3;
  const std::size_t follower_ = cluster_.FollowerOf(owner_);
  const std::size_t third_ = 3 - owner_ - follower_;
  const std::size_t key_ = cluster_.KeyOf(owner_);
  const std::string name_ = KeyNumbered(key_).name;
};

// Right: the first read waits, or the second finds the new value or none.
TEST_P(KnownFault, AReadGoesBackwardsWhenAnUnconfirmedWriteIsLost) {
  cluster_[follower_].Pause(200ms);
  Send(third_, Workload::Request::kSet);
  Send(owner_, Workload::Request::kGet);
  cluster_[owner_].Kill();
  ASSERT_TRUE(cluster_.Settles(3s));
  ASSERT_THAT(cluster_.checker().anomalies(), testing::IsEmpty());

  Send(third_, Workload::Request::kGet);
  EXPECT_THAT(cluster_.checker().anomalies(), Contains(Anomaly::kReadWentBackwards));
}

// Right: the second client is told that another has won.
TEST_P(KnownFault, AClaimIsWonAgainAfterAFailover) {
  ASSERT_EQ(cluster_.Ask(third_, "md " + name_ + " I\r\n"), "HD\r\n");
  const std::string claim = "mg " + name_ + " N60\r\n";
  ASSERT_THAT(cluster_.Ask(third_, claim), Optional(HasSubstr(" W")));
  ASSERT_THAT(cluster_.Ask(third_, claim), Optional(HasSubstr(" Z")));
  cluster_[owner_].Kill();
  ASSERT_TRUE(cluster_.Settles(3s));

  EXPECT_THAT(cluster_.Ask(third_, claim), Optional(HasSubstr(" W")));
}

// Right: the key never reads v1.
TEST_P(KnownFault, AWriteThatWasGivenUpLandsAfterALaterOne) {
  cluster_[third_].Pause(3s);
  ASSERT_EQ(cluster_.Ask(third_, "ms " + name_ + " 2\r\nv1\r\n"), std::nullopt);
  cluster_.Run(2s);
  ASSERT_EQ(cluster_.Ask(owner_, "ms " + name_ + " 2\r\nv2\r\n"), "HD\r\n");
  cluster_.Run(3s);

  EXPECT_EQ(cluster_.Ask(owner_, "mg " + name_ + " v\r\n"), "VA 2\r\nv1\r\n");
}

INSTANTIATE_TEST_SUITE_P(Seeds, KnownFault, testing::Range<std::uint64_t>(0, 3));

// Right: no storm has either.
TEST(KnownFaults, ShowInStormsByThemselves) {
  std::set<Anomaly> seen;
  for (std::uint64_t seed = 0; seed < 1000 && seen.size() < 2; ++seed) {
    seen.merge(RunStorm(seed).anomalies);
  }
  EXPECT_THAT(seen, testing::ElementsAre(Anomaly::kReadWentBackwards, Anomaly::kClaimWonTwice));
}

}  // namespace
}  // namespace halocache::sim
