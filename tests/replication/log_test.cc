#include "replication/log/log.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <future>
#include <random>
#include <thread>
#include <vector>

#include "tests/replication/changes.h"

namespace halocache::replication {
namespace {

constexpr LogShape kShape{.capacity = 4 << 10, .salt = kSalt};

// Appends records of `bytes` for as long as there is room to claim. Returns how many.
std::size_t Fill(Log::Writer& writer, std::size_t bytes) {
  std::size_t count = 0;
  while (count <= kShape.capacity && writer.Claim(bytes)) AppendNumbered(writer, count++, bytes);
  return count;
}

TEST(Log, ShowsNothingUntilPublished) {
  Log log(kShape, 1);
  EXPECT_EQ(AppendNumbered(log.writer(0), 0, 100), 100);
  EXPECT_EQ(log.end(), 100);
  EXPECT_EQ(log.BytesFrom(0), "");
  EXPECT_EQ(log.Publish(), 100);
  EXPECT_EQ(log.BytesFrom(0).size(), 100);
  EXPECT_EQ(log.BytesFrom(200), "");
}

TEST(Log, RegionOfFormat1IsTheHeadAndThenTheRecords) {
  Log log(kShape, 1);
  AppendNumbered(log.writer(0), 0, 0x123);
  log.Publish();
  const std::string_view region(log.region().data(), log.region().size());
  EXPECT_EQ(region.size(), 64 + kShape.capacity);
  EXPECT_EQ(region.substr(0, 8), std::string_view("\x23\x01\0\0\0\0\0\0", 8));
  EXPECT_EQ(ReadRecord(region.substr(64), 0, kSalt, 0x123).outcome, Reading::kWhole);
}

TEST(Log, HeadStopsAtAnUnfinishedRecord) {
  Log log(kShape, 2);
  AppendNumbered(log.writer(0), 0, 100);
  log.writer(0).Append({.key = kKey}, 0, [&](char*) {
    AppendNumbered(log.writer(1), 2, 100);
    EXPECT_EQ(log.Publish(), 100);
  });
  EXPECT_EQ(log.Publish(), 200 + kSmallestRecord);
}

TEST(Log, SplitsARecordAtAnyByte) {
  constexpr std::size_t kTotalBytes = 61;  // Odd, so that it comes to start at every offset.
  Log log(kShape, 1);
  LogReader reader(kShape, 0);
  Recorder sink;
  for (std::size_t i = 0; i < kShape.capacity; ++i) {
    AppendNumbered(log.writer(0), i, kTotalBytes);
    log.Publish();
    ASSERT_EQ(reader.Read(Published(log, reader.position()), sink), kTotalBytes);
  }
  EXPECT_TRUE(sink.HoldsFirst(kShape.capacity));
}

TEST(Log, RefusesClaimsRatherThanOverwriteWhatIsUnconfirmed) {
  Log log(kShape, 1);
  log.set_confirmed(0);
  std::size_t count = Fill(log.writer(0), 100);
  EXPECT_GT(log.end(), kShape.capacity * 3 / 4);
  // An eighth is left for records that cannot claim.
  for (std::size_t i = 0; i < kShape.capacity / 8 / 64; ++i) {
    AppendNumbered(log.writer(0), count++, 64);
  }
  EXPECT_FALSE(log.writer(0).Claim(100));

  log.Publish();
  Recorder sink;
  LogReader(kShape, 0).Read(Published(log, 0), sink);
  EXPECT_TRUE(sink.HoldsFirst(count));

  log.set_confirmed(log.head());
  EXPECT_TRUE(log.writer(0).Claim(kShape.max_record_bytes()));
}

TEST(Log, TellsOfEachRiseInWhatIsConfirmedEvenToWhereItWas) {
  Log log(kShape, 1);
  log.set_confirmed(100);
  EXPECT_FALSE(log.TakeRise());
  log.set_confirmed(50);
  log.set_confirmed(100);
  EXPECT_TRUE(log.TakeRise());
  EXPECT_FALSE(log.TakeRise());
}

TEST(Log, GrantsEveryClaimWhileNoFollowerIsWaitedFor) {
  Log log(kShape, 1);
  EXPECT_GT(Fill(log.writer(0), 100), kShape.capacity);
}

TEST(Log, IdleWritersLeaveRoomForTheLargestRecord) {
  Log log(kShape, 8);
  for (std::size_t i = 0; i < 8; ++i) {
    log.set_confirmed(log.Publish());
    ASSERT_TRUE(log.writer(i).Claim(kShape.max_record_bytes())) << i;
    AppendNumbered(log.writer(i), i, kSmallestRecord);
  }
}

TEST(Log, UnusedClaimCanBeGivenBack) {
  Log log(kShape, 2);
  log.set_confirmed(0);
  ASSERT_TRUE(log.writer(0).Claim(kShape.max_record_bytes()));
  EXPECT_FALSE(log.writer(1).Claim(kShape.max_record_bytes()));
  log.writer(0).Release();
  EXPECT_TRUE(log.writer(1).Claim(kShape.max_record_bytes()));
}

TEST(Log, WriterNeverLapsAnUnfinishedRecord) {
  Log log(kShape, 2);
  const std::string value = ValueOf(0, 100);
  std::future<void> lapping;
  log.writer(0).Append({.key = kKey}, value.size(), [&](char* out) {
    std::ranges::copy(value, out);
    lapping = std::async(std::launch::async, [&] {
      for (int i = 0; i < 2; ++i) AppendNumbered(log.writer(1), 7, kShape.max_record_bytes());
    });
    while (log.end() < kShape.capacity) std::this_thread::yield();
    EXPECT_EQ(lapping.wait_for(std::chrono::milliseconds(50)), std::future_status::timeout);
    // Or the checksum, which is taken next, would vouch for the other writer's bytes.
    EXPECT_EQ(std::string_view(out, value.size()), value);
  });
  lapping.get();
  EXPECT_EQ(log.Publish(), log.end());
}

TEST(Log, ReaderGetsEveryRecordOfManyWritersInTheirOrder) {
  constexpr std::size_t kWriters = 4;
  constexpr std::uint64_t kEach = 5000;
  Log log({.capacity = 256 << 10, .salt = kSalt}, kWriters);
  log.set_confirmed(0);
  std::vector<std::jthread> writers(kWriters);
  for (std::size_t w = 0; w < kWriters; ++w) {
    writers[w] = std::jthread([&log, w](const std::stop_token& stop) {
      std::minstd_rand random(w + 1);
      for (std::uint64_t i = 0; i < kEach; ++i) {
        const std::size_t most = i % 500 == 0 ? log.shape().max_record_bytes() : 300;
        const std::size_t bytes = std::uniform_int_distribution(kSmallestRecord, most)(random);
        while (!log.writer(w).Claim(bytes)) {
          if (stop.stop_requested()) return;
          std::this_thread::yield();
        }
        AppendNumbered(log.writer(w), w * kEach + i, bytes);
      }
    });
  }

  LogReader reader(log.shape(), 0);
  Recorder sink;
  while (sink.numbers.size() < kWriters * kEach) {
    log.Publish();
    if (reader.Read(Published(log, reader.position()), sink) == 0) std::this_thread::yield();
    ASSERT_FALSE(reader.lost());
    log.set_confirmed(reader.position());
  }
  EXPECT_GT(log.end(), 10 * log.shape().capacity);
  std::ranges::stable_sort(sink.numbers, {}, [](std::uint64_t number) { return number / kEach; });
  EXPECT_TRUE(sink.HoldsFirst(kWriters * kEach));
}

}  // namespace
}  // namespace halocache::replication
