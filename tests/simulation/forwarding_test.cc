#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/simulation/cluster.h"

namespace halocache::sim {
namespace {

// The owner's failure timeout is long, so it keeps its arc through a pause that outlasts the
// others'.
TEST(Forwarding, AWriteWhoseSenderHasGivenUpIsNotRunWhenItsOwnerWakes) {
  for (std::uint64_t seed = 0; seed < 5; ++seed) {
    Cluster cluster(
        3, [](Machine& machine) { machine.config.self.lease = machine.name() == "n2" ? 10s : 1s; },
        {.seed = seed});
    cluster.clients_run = false;
    const std::string key = KeyNumbered(cluster.KeyOf(2)).name;
    const auto client = std::make_shared<Client>(cluster[0]);  // So that both go by one link.
    ASSERT_EQ(cluster.Ask(client, "ms " + key + " 3\r\nold\r\n"), "HD\r\n");

    cluster[2].Pause(1500ms);
    ASSERT_THAT(cluster.Ask(client, "ms " + key + " 4\r\nlate\r\n", 1400ms),
                testing::Optional(testing::StartsWith("SERVER_ERROR")));
    cluster.Run(1s);
    EXPECT_EQ(cluster.Ask(1, "mg " + key + " v\r\n"), "VA 3\r\nold\r\n");
  }
}

// Each move has a link refuse for a moment. Those moments must not add up to an outage.
TEST(Forwarding, MovesThatFollowEachOtherCostNoRead) {
  std::string reads;
  for (std::size_t key = 0; key < kKeys; ++key) reads += "mg " + KeyNumbered(key).name + "\r\n";
  for (const Time gap : std::initializer_list<Time>{100ms, 700ms, 1500ms}) {
    FullCluster cluster(5, 2, gap.count());
    cluster.clients_run = false;
    const auto client = std::make_shared<Client>(cluster[0]);
    for (std::size_t leaver = 1; leaver < 5; ++leaver) {
      cluster[leaver].Leave();
      while (cluster[leaver].running()) {
        ASSERT_THAT(cluster.Ask(client, reads, 1s),
                    testing::Optional(testing::Not(testing::HasSubstr("EN"))));
      }
      cluster.Run(gap);
    }
  }
}

}  // namespace
}  // namespace halocache::sim
