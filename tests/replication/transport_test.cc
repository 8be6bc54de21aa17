// What every transport must do.

#include <gtest/gtest.h>

#include <chrono>
#include <random>
#include <string>

#include "replication/log/inbox.h"
#include "tests/replication/link.h"

namespace halocache::replication {
namespace {

using Clock = std::chrono::steady_clock;

class Transport : public LinkTest, public ::testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    if (GetParam() == "verbs") OpenDevice();
    if (!IsSkipped() && !HasFailure()) Connect();
  }

  void RunFor(std::chrono::milliseconds time) {
    const Clock::time_point end = Clock::now() + time;
    ASSERT_EQ(RunUntil([&] { return Clock::now() >= end; }), absl::OkStatus());
  }
};

INSTANTIATE_TEST_SUITE_P(Over, Transport, ::testing::Values("tcp", "verbs"),
                         [](const auto& test) { return test.param; });

TEST_P(Transport, WakesEachEndForEachRecord) {
  patience_ms = 120'000;  // So that a missed event fails the test.
  for (int i = 0; i < 200; ++i) {
    Append(100);
    ASSERT_NO_FATAL_FAILURE(CatchUp());
  }
}

TEST_P(Transport, StreamsAcrossManyLaps) {
  patience_ms = 120'000;
  std::minstd_rand random(1);
  while (log.end() < 12 * kShape.capacity) {
    ASSERT_NO_FATAL_FAILURE(AppendInTurn(kSmallestRecord + random() % 2000));
  }
  CatchUp();
}

TEST_P(Transport, CarriesRecordsUpToTheLargest) {
  for (std::size_t bytes = 64; bytes <= kShape.max_record_bytes(); bytes *= 2) {
    for (const std::size_t size : {bytes - 1, bytes, bytes, kSmallestRecord}) {
      ASSERT_NO_FATAL_FAILURE(AppendInTurn(size));
    }
  }
  CatchUp();
}

TEST_P(Transport, SleepsWhileIdle) {
  Append(100 << 10);
  CatchUp();
  turns = 0;
  const Clock::time_point start = Clock::now();
  RunFor(std::chrono::milliseconds(500));
  // A few turns for each of the test's own, however long they took.
  EXPECT_LT(turns, 5 * ((Clock::now() - start) / std::chrono::milliseconds(patience_ms)));
}

TEST_P(Transport, AcknowledgesOnlyWhatIsAppliedAndBuffersWithinItsBound) {
  sink.takes_controls = false;
  Append(100);
  log.writer(0).Append({.kind = Kind::kControl});
  while (log.end() < kShape.capacity - 2000) Append(1000);

  const std::size_t bound = kShape.max_record_bytes() + Inbox::kBatchBytes;
  ASSERT_EQ(
      RunUntil([&] { return receiver->bytes().size() >= bound && sender->acknowledged() > 0; }),
      absl::OkStatus());
  RunFor(std::chrono::milliseconds(100));
  EXPECT_EQ(receiver->bytes().size(), bound);
  EXPECT_EQ(sender->acknowledged(), 100);

  sink.takes_controls = true;
  CatchUp();
}

TEST_P(Transport, LappedFollowerAppliesNothingWrong) {
  Append(1024);
  CatchUp();
  while (log.end() < 2 * kShape.capacity) Append(1024);
  ASSERT_EQ(RunUntil([&] { return follower.lost(); }), absl::OkStatus());
  EXPECT_TRUE(sink.HoldsFirst(1));
  EXPECT_EQ(sender->acknowledged(), 1024);
}

TEST_P(Transport, FollowerThatIsLappedWhileItPullsAppliesNothingWrong) {
  while (log.end() < kShape.capacity) Append(1024);
  const auto lost = [&] {
    for (int i = 0; i < 700; ++i) Append(1024);
    return follower.lost();
  };
  ASSERT_EQ(RunUntil(lost), absl::OkStatus());
  EXPECT_TRUE(sink.HoldsFirst(follower.position() / 1024));
}

TEST_P(Transport, NewLinkGoesOnFromWhereTheFollowerWas) {
  for (int round = 0; round < 5; ++round) {
    const LogPosition start = log.end();
    for (int i = 0; i < 8; ++i) Append(100'003);
    ASSERT_EQ(RunUntil([&] { return follower.position() > start; }), absl::OkStatus());
    Connect();  // With bytes in flight, and part of a record received.
    ASSERT_NO_FATAL_FAILURE(CatchUp());
  }
  Connect();  // The new sender learns how far the follower is, though nothing more is written.
  CatchUp();
}

TEST_P(Transport, FollowerMayStartAtWhatIsNotYetPublished) {
  follower = LogReader(kShape, AppendNumbered(log.writer(0), 99, 100));
  Connect();
  ASSERT_EQ(RunUntil([&] { return sender->acknowledged() == 100; }), absl::OkStatus());
  Append(100);
  CatchUp();
}

TEST_P(Transport, FollowerAheadOfTheLogIsRefused) {
  follower = LogReader(kShape, 100);
  Connect();
  const absl::Status failure = RunUntilFailure();
  EXPECT_TRUE(absl::IsOutOfRange(failure)) << failure;
  EXPECT_EQ(sender->acknowledged(), 0);
}

TEST_P(Transport, IdleFollowerNoticesThatTheOwnerIsGone) {
  Append(100);
  CatchUp();
  sender.reset();
  const absl::Status failure = RunUntilFailure();
  EXPECT_TRUE(absl::IsUnavailable(failure)) << failure;

  Append(100);
  Connect();
  CatchUp();
}

TEST_P(Transport, IdleOwnerNoticesThatTheFollowerIsGone) {
  Append(100);
  CatchUp();
  receiver.reset();
  const absl::Status failure = RunUntilFailure();
  EXPECT_TRUE(absl::IsUnavailable(failure)) << failure;
}

TEST_P(Transport, OutlastsAStoppedOwner) {
  Append(100);
  CatchUp();
  owner_runs = false;
  Append(100);
  RunFor(std::chrono::seconds(1));  // Longer than a device retries.
  EXPECT_EQ(sender->acknowledged(), 100);
  owner_runs = true;
  CatchUp();
}

TEST_P(Transport, OutlastsAStoppedFollower) {
  follower_runs = false;
  for (int i = 0; i < 100; ++i) {
    Append(5000);
    ASSERT_EQ(sender->Serve(false), absl::OkStatus());
  }
  RunFor(std::chrono::seconds(1));
  EXPECT_EQ(sender->acknowledged(), 0);
  follower_runs = true;
  CatchUp();
}

}  // namespace
}  // namespace halocache::replication
