#include "replication/log/reader.h"

#include <gmock/gmock.h>

#include <string>

#include "tests/replication/changes.h"

namespace halocache::replication {
namespace {

using ::testing::ElementsAre;

constexpr std::size_t kBytes = 50;  // Of each record.

class Following : public ::testing::Test {
 protected:
  void Append(std::size_t count) {
    for (; count > 0; --count) AppendNumbered(log.writer(0), appended++, kBytes);
  }
  std::string Unread() {
    log.Publish();
    return Published(log, follower.position());
  }

  Log log{{.capacity = 8 << 10, .salt = kSalt}, 1};
  std::size_t appended = 0;
  Follower follower{log.shape(), 0};
  Recorder sink;
};

TEST_F(Following, AppliesManyBatchesInOrder) {
  Append(100);
  EXPECT_EQ(follower.Read(Unread(), sink), 100 * kBytes);
  EXPECT_TRUE(sink.HoldsFirst(100));
  EXPECT_EQ(follower.position(), log.end());
}

TEST_F(Following, AppliesARecordOnlyOnceItIsWhole) {
  Append(3);
  const std::string bytes = Unread();
  for (std::size_t arrived = 0; arrived <= bytes.size(); ++arrived) {
    follower.Read(bytes.substr(follower.position(), arrived - follower.position()), sink);
    ASSERT_TRUE(sink.HoldsFirst(arrived / kBytes));
    ASSERT_EQ(follower.position(), arrived / kBytes * kBytes);
  }
  EXPECT_FALSE(follower.lost());
}

TEST_F(Following, StartsAnywhere) {
  Append(3);
  follower = Follower(log.shape(), 2 * kBytes);
  follower.Read(Unread(), sink);
  EXPECT_THAT(sink.numbers, ElementsAre(2));
}

TEST_F(Following, AppliesAllBeforeACorruptRecordAndNothingEverAfter) {
  Append(5);
  std::string bytes = Unread();
  bytes[3 * kBytes - 1] ^= 1;
  EXPECT_EQ(follower.Read(bytes, sink), 2 * kBytes);
  EXPECT_TRUE(follower.lost());
  EXPECT_EQ(follower.Read(Unread(), sink), 0);
  EXPECT_TRUE(sink.HoldsFirst(2));
}

TEST_F(Following, IsLostAtAGap) {
  Append(3);
  follower.Read(Unread().erase(kBytes, kBytes), sink);
  EXPECT_TRUE(follower.lost());
  EXPECT_TRUE(sink.HoldsFirst(1));
}

TEST_F(Following, IsLostAtARepeat) {
  Append(2);
  follower.Read(Unread() + Unread(), sink);
  EXPECT_TRUE(follower.lost());
  EXPECT_TRUE(sink.HoldsFirst(2));
}

TEST_F(Following, IsLostWhenLappedEvenIfARecordStartsInItsPlace) {
  for (int i = 0; i < 129; ++i) AppendNumbered(log.writer(0), i, log.shape().capacity / 128);
  follower.Read(Unread(), sink);
  EXPECT_TRUE(follower.lost());
  EXPECT_TRUE(sink.HoldsFirst(0));
}

TEST_F(Following, ShowsANoteInItsPlaceAndWaitsUntilItIsHeeded) {
  Append(2);
  log.writer(0).Append({.kind = Kind::kNote, .value = "note"});
  Append(1);

  sink.heeding = false;
  EXPECT_EQ(follower.Read(Unread(), sink), 2 * kBytes);
  EXPECT_EQ(follower.Read(Unread(), sink), 0);
  EXPECT_TRUE(sink.HoldsFirst(2));

  sink.heeding = true;
  follower.Read(Unread(), sink);
  EXPECT_THAT(sink.notes, ElementsAre("note after 2"));
  EXPECT_TRUE(sink.HoldsFirst(3));
}

TEST_F(Following, ReadsNothingOnceStopped) {
  Append(1);
  follower.Stop();
  EXPECT_EQ(follower.Read(Unread(), sink), 0);
  EXPECT_TRUE(sink.HoldsFirst(0));
}

}  // namespace
}  // namespace halocache::replication
