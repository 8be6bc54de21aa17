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
    return Published(log, reader.position());
  }

  Log log{{.capacity = 8 << 10, .salt = kSalt}, 1};
  std::size_t appended = 0;
  LogReader reader{log.shape(), 0};
  Recorder sink;
};

TEST_F(Following, AppliesManyBatchesInOrder) {
  Append(100);
  EXPECT_EQ(reader.Read(Unread(), sink), 100 * kBytes);
  EXPECT_TRUE(sink.HoldsFirst(100));
  EXPECT_EQ(reader.position(), log.end());
}

TEST_F(Following, AppliesARecordOnlyOnceItIsWhole) {
  Append(3);
  const std::string bytes = Unread();
  for (std::size_t arrived = 0; arrived <= bytes.size(); ++arrived) {
    reader.Read(bytes.substr(reader.position(), arrived - reader.position()), sink);
    ASSERT_TRUE(sink.HoldsFirst(arrived / kBytes));
    ASSERT_EQ(reader.position(), arrived / kBytes * kBytes);
  }
  EXPECT_FALSE(reader.lost());
}

class Pieces : public Following {
 protected:
  // Of change `number`, whose value has 300 bytes.
  void AppendPiece(std::uint64_t number, std::uint32_t offset, std::uint32_t total = 300) {
    const std::string value = ValueOf(number, 300);
    const Piece piece{offset, total, {value.data() + offset, 100}};
    log.writer(0).Append({.kind = Kind::kPiece, .cas = number, .key = kKey}, piece.size(),
                         [&](char* out) { piece.Write(out); });
  }
  void ReadAll() {
    reader.Read(Unread(), sink);
    EXPECT_EQ(reader.position(), log.end());
    EXPECT_EQ(sink.damaged, 0);
  }
};

TEST_F(Pieces, MakeOneChangeInThePlaceOfTheLast) {
  AppendPiece(0, 0);
  AppendPiece(0, 100);
  ReadAll();
  EXPECT_THAT(sink.numbers, ElementsAre());
  AppendPiece(0, 200);
  AppendNumbered(log.writer(0), 1, kBytes);
  ReadAll();
  EXPECT_THAT(sink.numbers, ElementsAre(0, 1));
}

TEST_F(Pieces, AreNeverJoinedAcrossAGapOrAnotherValue) {
  for (const std::uint32_t offset : {100, 200, 0, 200}) AppendPiece(1, offset);
  AppendPiece(2, 0);
  for (const std::uint32_t offset : {100, 200}) AppendPiece(3, offset);
  AppendPiece(4, 0, UINT32_MAX);
  for (const std::uint32_t offset : {0, 100, 0, 100, 200}) AppendPiece(5, offset);
  ReadAll();
  EXPECT_THAT(sink.numbers, ElementsAre(5));
}

TEST_F(Pieces, AreDroppedIfTheKeyIsWrittenInBetweenEvenWithTheSameCas) {
  for (const std::uint32_t offset : {0, 100}) AppendPiece(1, offset);
  AppendNumbered(log.writer(0), 1, kBytes);
  AppendPiece(1, 200);
  ReadAll();
  EXPECT_THAT(sink.numbers, ElementsAre(1));
}

TEST_F(Following, StartsAnywhere) {
  Append(3);
  reader = LogReader(log.shape(), 2 * kBytes);
  reader.Read(Unread(), sink);
  EXPECT_THAT(sink.numbers, ElementsAre(2));
}

TEST_F(Following, AppliesAllBeforeACorruptRecordAndNothingEverAfter) {
  Append(5);
  std::string bytes = Unread();
  bytes[3 * kBytes - 1] ^= 1;
  EXPECT_EQ(reader.Read(bytes, sink), 2 * kBytes);
  EXPECT_TRUE(reader.lost());
  EXPECT_EQ(reader.Read(Unread(), sink), 0);
  EXPECT_TRUE(sink.HoldsFirst(2));
}

TEST_F(Following, IsLostAtAGap) {
  Append(3);
  reader.Read(Unread().erase(kBytes, kBytes), sink);
  EXPECT_TRUE(reader.lost());
  EXPECT_TRUE(sink.HoldsFirst(1));
}

TEST_F(Following, IsLostAtARepeat) {
  Append(2);
  reader.Read(Unread() + Unread(), sink);
  EXPECT_TRUE(reader.lost());
  EXPECT_TRUE(sink.HoldsFirst(2));
}

TEST_F(Following, IsLostWhenLappedEvenIfARecordStartsInItsPlace) {
  for (int i = 0; i < 129; ++i) AppendNumbered(log.writer(0), i, log.shape().capacity / 128);
  reader.Read(Unread(), sink);
  EXPECT_TRUE(reader.lost());
  EXPECT_TRUE(sink.HoldsFirst(0));
}

TEST_F(Following, ShowsAControlRecordInItsPlaceAndWaitsUntilItIsApplied) {
  Append(2);
  log.writer(0).Append({.kind = Kind::kControl, .value = "note"});
  Append(1);

  sink.takes_controls = false;
  EXPECT_EQ(reader.Read(Unread(), sink), 2 * kBytes);
  EXPECT_EQ(reader.Read(Unread(), sink), 0);
  EXPECT_TRUE(sink.HoldsFirst(2));

  sink.takes_controls = true;
  reader.Read(Unread(), sink);
  EXPECT_THAT(sink.controls, ElementsAre("note after 2"));
  EXPECT_TRUE(sink.HoldsFirst(3));
}

TEST_F(Following, ReadsNothingOnceStopped) {
  Append(1);
  reader.Stop();
  EXPECT_EQ(reader.Read(Unread(), sink), 0);
  EXPECT_TRUE(sink.HoldsFirst(0));
}

}  // namespace
}  // namespace halocache::replication
