#include <gtest/gtest.h>

#include <cmath>
#include <variant>
#include <vector>

#include "tests/simulation/cluster.h"

namespace halocache::sim {
namespace {

ring::Order::Resize ResizeOf(Machine& machine, double share) { return {machine.state().id, share}; }

TEST(Orders, AResizeTradesWithTheSuccessorAloneAndLosesNoKey) {
  for (const int size : {2, 3, 7}) {
    for (const double factor : {0.1, 1.9}) {
      for (int subject = 0; subject < size; ++subject) {
        FullCluster cluster(size, 1 + subject % 2);
        cluster[size - 1].Steer(true, ResizeOf(cluster[subject], factor / size));
        cluster.Run(1min);
        EXPECT_TRUE(cluster.Settled());
        EXPECT_NEAR(cluster.ShareOf(subject), factor / size, 1e-9);
        EXPECT_NEAR(cluster.share_moved, 0.9 / size, 1e-9);
        EXPECT_EQ(cluster.KeysServed(), kKeys);
      }
    }
  }
}

TEST(Orders, APauseOutlivesTheMemberThatAskedAndHoldsUntilResumed) {
  Cluster cluster(4);
  cluster[0].Steer(true);
  cluster.Run(100ms);
  cluster[0].Kill();
  cluster.Run(2min);
  ASSERT_TRUE(cluster.Settled());
  EXPECT_NEAR(cluster.ShareOf(1), 0.5, 1e-9);

  cluster[2].Steer(false);
  cluster.Run(2s);
  EXPECT_NEAR(cluster.ShareOf(1), 1.0 / 3, 0.03);
}

TEST(Orders, APausedRingStillSeatsANewcomer) {
  Cluster cluster(3);
  cluster[0].Steer(true);
  cluster.Run(100ms);
  cluster.AddMachine().Start();
  ASSERT_TRUE(cluster.Settles(2s));
  EXPECT_NEAR(cluster.ShareOf(3), 1.0 / 6, 1e-9);
}

TEST(Orders, OneThatCannotBeMetChangesNothing) {
  Cluster cluster(4);
  const ring::Epoch epoch = cluster.epoch();
  for (const double share : {0.0, 0.0001, 0.5, 1.0, std::nan("")}) {
    cluster[0].Steer(true, ResizeOf(cluster[1], share));
  }
  cluster[0].Steer(true, {{ring::Incarnation{7}, 0.1}});
  cluster[0].Steer(false);
  cluster.Run(5s);
  EXPECT_EQ(cluster.epoch(), epoch);
  EXPECT_TRUE(cluster.Settled());
}

TEST(Orders, OneThatIsLostIsRepeated) {
  Cluster cluster(3);
  cluster.Isolate(2);
  cluster[2].Steer(true);
  cluster.Run(50ms);
  cluster.MendAll();
  ASSERT_FALSE(cluster.map()->paused);
  EXPECT_TRUE(cluster.RunUntil([&] { return cluster.map()->paused; }, 1s));
}

TEST(Orders, OneThatComesLateDoesNotUndoALaterOne) {
  Cluster cluster(3);
  std::vector<ring::Message> orders;
  cluster.intercept = [&](const ring::Message& message) {
    const auto* renew = std::get_if<ring::Renew>(&message.body);
    if (renew != nullptr && renew->order && renew->order->paused) orders.push_back(message);
    return false;
  };
  for (const bool paused : {true, false}) {
    cluster[1].Steer(paused);
    cluster.Run(100ms);
    ASSERT_EQ(cluster.map()->paused, paused);
  }
  cluster.intercept = nullptr;
  ASSERT_FALSE(orders.empty());
  for (Machine& machine : cluster.machines()) {
    for (const ring::Message& order : orders) machine.Deliver(order);
  }
  cluster.Run(5s);
  EXPECT_FALSE(cluster.map()->paused);
}

TEST(Orders, AResizeIsCalledOffIfTheMemberThatWouldCedeHasDied) {
  Cluster cluster(4);
  const ring::Order::Resize resize = ResizeOf(cluster[1], 0.4);
  cluster[2].Kill();
  cluster[0].Steer(true, resize);
  ASSERT_TRUE(cluster.Settles(3s));
  EXPECT_TRUE(cluster[0].Logged("the move is off"));
  EXPECT_NEAR(cluster.ShareOf(1), 0.25, 1e-9);
}

}  // namespace
}  // namespace halocache::sim
