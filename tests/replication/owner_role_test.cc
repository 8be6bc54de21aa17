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

}  // namespace
}  // namespace halocache::replication
