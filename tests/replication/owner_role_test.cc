#include "replication/roles/owner_role.h"

#include <gtest/gtest.h>

#include <memory>

#include "tests/simulation/empty_store.h"

namespace halocache::replication {
namespace {

class OneKeyStore : public EmptyStore {
 public:
  bool finds_room = true;

 private:
  std::optional<std::uint64_t> ListKeys(std::uint64_t, const ring::ArcSet&,
                                        std::vector<std::string>& keys) override {
    keys.emplace_back("key");
    return std::nullopt;
  }
  bool Resend(std::string_view, Log::Writer&) override { return finds_room; }
};

// An owner whose follower has begun to pull and is in sync for nothing.
class NewFollower : public testing::Test {
 protected:
  static constexpr std::size_t kLogBytes = 64 << 10;
  static constexpr ring::Incarnation kOwner{1};
  static constexpr ring::Incarnation kFollower{2};

  NewFollower() {
    ring::Map map;
    map.members = {{.id = kOwner, .replicas = 2, .position = ring::Position{1000}},
                   {.id = kFollower, .replicas = 2, .position = ring::Position{2000}}};
    const std::optional<ring::Arc> arc = ring::HeldArc(map, map.members[0]);
    owner_role_.OnView({std::make_shared<ring::Map>(std::move(map)), kOwner, arc});
    owner_role_.OnAcknowledged(kFollower, log_.end());
  }

  LogPosition Write(std::size_t bytes) {
    return log_.writer(0).Append({.key = "key", .value = std::string(bytes, 'v')});
  }

  void FinishScan() {
    while (owner_role_.Fill()) {
    }
  }

  OneKeyStore store_;
  Log log_{{kLogBytes, Salt{1}}, 2};
  OwnerRole owner_role_{store_, log_, log_.writer(1)};
};

TEST_F(NewFollower, HoldsUpWritesOnlyWhenFarBehind) {
  const LogPosition near = Write(100);
  EXPECT_GE(log_.confirmed(), near);
  const LogPosition far = Write(kLogBytes / 4);
  EXPECT_LT(log_.confirmed(), far);
  owner_role_.OnAcknowledged(kFollower, far - 100);
  EXPECT_GE(log_.confirmed(), far);
}

TEST_F(NewFollower, HoldsUpEveryWriteWhileAnItemOfItsFillFindsNoRoom) {
  store_.finds_room = false;
  EXPECT_FALSE(owner_role_.Fill());
  const LogPosition write = Write(100);
  owner_role_.OnAcknowledged(kFollower, write - 1);
  EXPECT_LT(log_.confirmed(), write);
}

// It may be too slow to make up a lead before it counts as stalled.
TEST_F(NewFollower, HoldsUpEveryWriteOnItsSecondTry) {
  owner_role_.OnFailure(kFollower, "it has stalled");
  while (owner_role_.sessions().at(kFollower).failed()) owner_role_.OnTick();
  owner_role_.OnAcknowledged(kFollower, log_.end());
  const LogPosition write = Write(100);
  EXPECT_LT(log_.confirmed(), write);
}

TEST_F(NewFollower, IsNotLapped) {
  const LogPosition acknowledged = log_.end();
  while (log_.writer(0).Claim(200)) Write(100);
  EXPECT_LE(log_.end() - acknowledged, kLogBytes);
}

TEST_F(NewFollower, HoldsUpEveryWriteOnceItsScanHasEnded) {
  FinishScan();
  const LogPosition scanned = log_.end();
  const LogPosition write = Write(100);
  EXPECT_LT(log_.confirmed(), write);
  owner_role_.OnAcknowledged(kFollower, scanned);
  EXPECT_LT(log_.confirmed(), write);
  owner_role_.OnAcknowledged(kFollower, write);
  EXPECT_GE(log_.confirmed(), write);
}

TEST_F(NewFollower, IsProposedOnlyWithTheWritesThatWereAnsweredWithoutIt) {
  const LogPosition write = Write(100);
  FinishScan();
  owner_role_.OnAcknowledged(kFollower, write - 1);
  EXPECT_FALSE(owner_role_.report().proposal);
  owner_role_.OnAcknowledged(kFollower, log_.end());
  EXPECT_TRUE(owner_role_.report().proposal);
}

// A leaver whose scan never ends, and the two members that are to own and copy its arc.
TEST(HandOver, ThatIsCutShortCountsForTheNextOwnerButNotAsACopy) {
  constexpr ring::Incarnation kLeaver{1};
  constexpr ring::Incarnation kHeir{2};
  constexpr ring::Incarnation kNextFollower{3};
  const auto at = [](std::uint64_t position) { return ring::Position{position}; };
  const auto map = std::make_shared<ring::Map>(
      ring::Map{.members = {{.id = kLeaver, .position = at(1000), .departing = true},
                            {.id = kHeir, .replicas = 2, .position = at(2000), .target = at(2000)},
                            {.id = kNextFollower, .position = at(3000), .target = at(3000)}},
                .move = ring::Epoch{5}});
  ring::View view{map, kLeaver, ring::HeldArc(*map, map->members[0])};
  OneKeyStore store;
  store.finds_room = false;
  Log log({64 << 10, Salt{1}}, 1);
  OwnerRole owner_role(store, log, log.writer(0));
  const auto run = [&] {
    owner_role.OnView(view);
    for (int round = 0; round < 3; ++round) {
      owner_role.Fill();
      for (const auto& entry : owner_role.sessions())
        owner_role.OnAcknowledged(entry.first, log.end());
    }
    return owner_role.report().proposal.value_or(ring::SyncProposal()).copies;
  };

  EXPECT_FALSE(run().contains(kHeir));
  view.hurried = true;
  const ring::Copies copies = run();
  EXPECT_TRUE(copies.contains(kHeir));
  EXPECT_FALSE(copies.contains(kNextFollower));
}

}  // namespace
}  // namespace halocache::replication
