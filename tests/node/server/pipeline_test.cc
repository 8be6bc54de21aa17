#include <gtest/gtest.h>

#include <map>
#include <random>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "tests/node/server/pipeline_rig.h"

namespace halocache::server::rig {
namespace {

using protocol::peer::Ending;
using State = Pipeline::State;

constexpr std::uint64_t kSeeds = 60;
constexpr int kBatches = 8;

struct Faults {
  bool map_changes = false;  // Each node hears of one in its own time, and refuses meanwhile.
  bool short_memory = false;
  bool lost_links = false;
};

// What the faults came to, so that a test can tell that they were met.
struct Tally {
  int refusals = 0;
  int full_frames = 0;
  int losses = 0;
  std::map<State, int> states;
};

class Driver {
 public:
  Driver(std::uint64_t seed, Faults faults, Tally& tally)
      : ring(2 + seed % 4), random_(seed), faults_(faults), tally_(tally) {
    DrawMap();
    ring.InstallEverywhere(owners_);
  }

  std::size_t Below(std::size_t limit) { return random_() % limit; }
  std::string AnyKey() { return absl::StrCat("key", Below(12)); }

  std::string Ask(const std::string& requests) {
    Session& session = ring.session();
    session.Start(requests);
    for (int step = 0; step < 100'000; ++step) {
      ring.now += 1us;
      Disturb();
      const State state = session.Run(ring.now);
      ++tally_.states[state];
      if (state == State::kDone) return session.replies;
      for (const std::shared_ptr<Link>& link : ring.links) {
        if (link != nullptr && link->busy() && Below(2) == 0) Settle(*link);
      }
    }
    ADD_FAILURE() << "the batch never ended";
    return {};
  }

  Ring ring;

 private:
  void DrawMap() {
    owners_.resize(1 + Below(6));
    for (std::size_t& owner : owners_) owner = Below(ring.nodes.size());
  }

  void Disturb() {
    if (faults_.short_memory && Below(4) == 0) ring.SetMemoryShort(Below(2) == 0);
    if (!faults_.map_changes) return;
    if (Below(12) == 0) DrawMap();
    const std::size_t node = Below(ring.nodes.size());
    if (Below(2) == 0) ring.Install(node, owners_);
    ring.nodes[node].lease.set_end(Below(8) == 0 ? ring.now : Instant::max());
    if (node != 0) ring.links[node]->up = Below(8) != 0;
  }

  void Settle(Link& link) {
    if (faults_.lost_links && Below(5) == 0) {
      ++tally_.losses;
      return link.Lose(Below(2) == 0, ring.now);
    }
    const Ending ending = link.Answer(ring.now);
    tally_.refusals += ending == Ending::kRefused ? 1 : 0;
    tally_.full_frames += ending == Ending::kFull ? 1 : 0;
  }

  std::mt19937_64 random_;
  const Faults faults_;
  Tally& tally_;
  std::vector<std::size_t> owners_;
};

std::string AnyRequest(Driver& driver) {
  constexpr std::size_t kSizes[] = {1, 1, 300, 9'000, 70'000};
  const std::string key = driver.AnyKey();
  const std::string value(kSizes[driver.Below(std::size(kSizes))],
                          static_cast<char>('1' + driver.Below(9)));
  const std::string requests[] = {
      absl::StrCat("set ", key, " 7 0 ", value.size(), "\r\n", value, "\r\n"),
      absl::StrCat("add ", key, " 0 0 1\r\n5\r\n"),
      absl::StrCat("append ", key, " 0 0 1 noreply\r\n0\r\n"),
      absl::StrCat("get ", key, "\r\n"),
      absl::StrCat("get ", key, " ", driver.AnyKey(), " ", driver.AnyKey(), "\r\n"),
      absl::StrCat("mg ", key, " v f k q\r\n"),
      absl::StrCat("mg ", key, " v N30\r\n"),
      absl::StrCat("md ", key, " I\r\n"),
      absl::StrCat("delete ", key, "\r\n"),
      absl::StrCat("incr ", key, " 3\r\n"),
      "mn\r\n",
      "nonsense\r\n"};
  return requests[driver.Below(std::size(requests))];
}

Tally ExpectALoneNodesReplies(Faults faults) {
  Tally tally;
  for (std::uint64_t seed = 0; seed < kSeeds && !testing::Test::HasFailure(); ++seed) {
    Driver driver(seed, faults, tally);
    const auto cache = MakeCache();
    Reference reference(*cache);
    for (int batch = 0; batch < kBatches; ++batch) {
      std::string requests;
      for (std::size_t n = 1 + driver.Below(40); n > 0; --n) requests += AnyRequest(driver);
      EXPECT_TRUE(driver.Ask(requests) == reference.Ask(requests))
          << "seed " << seed << ", batch " << batch;
    }
  }
  return tally;
}

TEST(Pipeline, AnswersAsALoneNodeDoes) {
  Tally tally = ExpectALoneNodesReplies({});
  EXPECT_GT(tally.full_frames, 0);
  EXPECT_GT(tally.states[State::kOutputFull], 0);
}

TEST(Pipeline, AnswersAlikeThroughMapChangesAndRefusals) {
  Tally tally = ExpectALoneNodesReplies({.map_changes = true});
  EXPECT_GT(tally.refusals, 0);
  EXPECT_GT(tally.states[State::kAwaitsServer], 0);
}

TEST(Pipeline, AnswersAlikeWhenMemoryIsShort) {
  Tally tally = ExpectALoneNodesReplies({.short_memory = true});
  EXPECT_GT(tally.states[State::kAwaitsMemory], 0);
}

TEST(Pipeline, AnswersAlikeThroughAllOfThose) {
  Tally tally = ExpectALoneNodesReplies({.map_changes = true, .short_memory = true});
  EXPECT_GT(tally.refusals, 0);
  EXPECT_GT(tally.states[State::kAwaitsMemory], 0);
}

// Each append adds its number, so a value shows what ran, how often and in what order.
TEST(Pipeline, RunsAWriteAtMostOnceAndInOrderWhenLinksAreLost) {
  Tally tally;
  int unavailable = 0;
  for (std::uint64_t seed = 0; seed < kSeeds; ++seed) {
    Driver driver(seed, {.map_changes = true, .short_memory = true, .lost_links = true}, tally);
    std::map<std::string, std::set<int>> acknowledged;
    int number = 1000;
    for (int batch = 0; batch < kBatches; ++batch) {
      std::vector<std::string> keys(1 + driver.Below(100));
      std::string requests;
      for (std::size_t i = 0; i < keys.size(); ++i) {
        keys[i] = driver.AnyKey();
        absl::StrAppend(&requests, "ms ", keys[i], " 5 MA N0\r\n", number + i, ",\r\n");
      }
      const std::vector<std::string> replies =
          absl::StrSplit(driver.Ask(requests), "\r\n", absl::SkipEmpty());
      ASSERT_EQ(replies.size(), keys.size());
      for (std::size_t i = 0; i < keys.size(); ++i, ++number) {
        if (replies[i] == "HD") {
          acknowledged[keys[i]].insert(number);
        } else {
          ++unavailable;
          ASSERT_TRUE(replies[i].starts_with("SERVER_ERROR")) << replies[i];
        }
      }
    }
    Reference reader(*driver.ring.cache);
    for (const auto& [key, numbers] : acknowledged) {
      const std::vector<std::string> lines =
          absl::StrSplit(reader.Ask("mg " + key + " v\r\n"), "\r\n");
      std::vector<int> ran;
      const std::vector<std::string> parts = absl::StrSplit(lines.at(1), ',', absl::SkipEmpty());
      ran.reserve(parts.size());
      for (const std::string& part : parts) {
        ran.push_back(std::stoi(part));
      }
      EXPECT_EQ(std::ranges::adjacent_find(ran, std::greater_equal()), ran.end()) << lines[1];
      EXPECT_TRUE(std::ranges::includes(ran, numbers)) << "seed " << seed;
    }
  }
  EXPECT_GT(tally.losses, 0);
  EXPECT_GT(unavailable, 0);
}

TEST(Pipeline, RunsNothingHereOnceTheLeaseHasEnded) {
  Ring ring(2);
  ring.InstallEverywhere({0});
  Session& session = ring.session();
  ring.nodes[0].lease.set_end(ring.now);
  session.Start("get a\r\ndelete a\r\n");
  EXPECT_EQ(session.Run(ring.now), State::kAwaitsServer);
  EXPECT_EQ(session.Run(ring.now + 499ms), State::kAwaitsServer);

  EXPECT_EQ(session.Run(ring.now + 500ms), State::kDone);
  EXPECT_TRUE(session.replies.starts_with("END\r\nSERVER_ERROR")) << session.replies;
  EXPECT_EQ(ring.nodes[0].keys_run(), 0);
}

TEST(Pipeline, ForwardsWhatIsLeftOfABatchWhoseArcMovesWhileItsOutputIsFull) {
  Ring ring(2);
  ring.InstallEverywhere({0});
  Session& session = ring.session();
  Reference(*ring.cache).Ask("set big 0 0 70000\r\n" + std::string(70'000, 'x') + "\r\n");
  session.Start("get big\r\ndelete big\r\n");
  ASSERT_EQ(session.Run(ring.now), State::kOutputFull);

  ring.InstallEverywhere({1});
  ASSERT_EQ(session.Run(ring.now), State::kAwaitsPeers);
  ring.links[1]->Answer(ring.now);
  EXPECT_EQ(session.Run(ring.now), State::kDone);
  EXPECT_TRUE(session.replies.ends_with("END\r\nDELETED\r\n"));
  EXPECT_EQ(ring.nodes[0].keys_run(), 1);
  EXPECT_EQ(ring.nodes[1].keys_run(), 1);
}

TEST(Pipeline, IsRefusedByAnOwnerUntilThatHasALease) {
  Ring ring(2);
  ring.InstallEverywhere({1});
  ring.nodes[1].lease.set_end(ring.now);
  ring.session().Start("delete a\r\n");
  for (const Ending ending : {Ending::kRefused, Ending::kComplete}) {
    EXPECT_EQ(ring.nodes[1].keys_run(), 0);
    ASSERT_EQ(ring.session().Run(ring.now), State::kAwaitsPeers);
    EXPECT_EQ(ring.links[1]->Answer(ring.now), ending);
    ring.nodes[1].lease.set_end(Instant::max());
  }
  EXPECT_EQ(ring.session().Run(ring.now), State::kDone);
  EXPECT_EQ(ring.session().replies, "NOT_FOUND\r\n");
}

TEST(Pipeline, GivesUpOnAnOwnerThatKeepsRefusing) {
  Ring ring(2);
  ring.Install(0, {1});
  ring.Install(1, {0});
  Session& session = ring.session();
  session.Start("delete a\r\n");
  const Instant start = ring.now;
  for (; session.Run(ring.now) != State::kDone; ring.now += 100ms) {
    ASSERT_EQ(ring.links[1]->Answer(ring.now), Ending::kRefused);
    ASSERT_LT(ring.now - start, 1s);
  }
  EXPECT_GE(ring.now - start, 500ms);
  EXPECT_TRUE(session.replies.starts_with("SERVER_ERROR")) << session.replies;
}

}  // namespace
}  // namespace halocache::server::rig
