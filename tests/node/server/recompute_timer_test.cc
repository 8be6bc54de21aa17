#include "node/server/execute/recompute_timer.h"

#include <gmock/gmock.h>

#include <string>
#include <utility>

namespace halocache::server {
namespace {

using namespace std::chrono_literals;
using testing::FieldsAre;

constexpr std::string_view kHeader = "header";
constexpr std::string_view kPage = "page";
constexpr std::string_view kOther = "other";

auto OwnWait(std::chrono::microseconds wait) {
  return FieldsAre(cache::Cost::FromMicroseconds(wait.count()), std::nullopt);
}
auto SharedWait(std::chrono::microseconds wait) {
  return FieldsAre(std::nullopt, cache::Cost::FromMicroseconds(wait.count()));
}
auto Untimed() { return FieldsAre(std::nullopt, std::nullopt); }

// One connection. Its commands are in one batch until it waits.
class Recompute : public testing::Test {
 protected:
  void Hit() { ++index_; }
  void Miss(std::string_view key) { timer_.OnMiss(key, index_++, now_); }
  cache::Waits Store(std::string_view key) { return timer_.OnStore(key, index_++, now_); }
  void Wait(std::chrono::microseconds time) {
    timer_.OnBatchEnd(std::exchange(index_, 0));
    now_ += time;
  }

 private:
  RecomputeTimer timer_;
  std::uint32_t index_ = 0;
  Instant now_;
};

TEST_F(Recompute, StoreWithNoMissIsUntimed) {
  EXPECT_THAT(Store("0"), Untimed());
  Wait(5ms);
  EXPECT_THAT(Store(kPage), Untimed());
}

TEST_F(Recompute, NestedValuesEachHaveTheirOwnWait) {
  Miss(kPage);
  Wait(300ms);
  Miss(kOther);
  Hit();
  Wait(100ms);
  EXPECT_THAT(Store(kOther), OwnWait(100ms));
  EXPECT_THAT(Store(kPage), OwnWait(400ms));
}

TEST_F(Recompute, RepeatedMissesKeepTheFirstAndTakeOnePlace) {
  Miss(kOther);
  for (int i = 0; i < 8; ++i) {
    Miss(kPage);
    Wait(50ms);
  }
  EXPECT_THAT(Store(kPage), OwnWait(400ms));
  EXPECT_THAT(Store(kOther), OwnWait(400ms));
}

TEST_F(Recompute, MissReplacesOneThatIsOverTenSecondsOld) {
  Miss(kPage);
  Wait(10'001ms);
  Miss(kPage);
  Wait(400ms);
  EXPECT_THAT(Store(kPage), OwnWait(400ms));
}

TEST_F(Recompute, MissIsForgottenAfterAMinute) {
  Miss(kPage);
  Miss(kOther);
  Wait(60s);
  EXPECT_THAT(Store(kPage), OwnWait(60s));
  Wait(1s);
  EXPECT_THAT(Store(kOther), Untimed());
}

TEST_F(Recompute, StoreEndsTheMissEvenInItsBatch) {
  Miss(kPage);
  EXPECT_THAT(Store(kPage), OwnWait(1024us));
  Wait(400ms);
  EXPECT_THAT(Store(kPage), Untimed());
}

TEST_F(Recompute, OnlyTheLatestMissesAreKept) {
  for (std::size_t key = 0; key <= RecomputeTimer::kMaxMisses; ++key) Miss(std::to_string(key));
  Hit();
  Wait(400ms);
  EXPECT_THAT(Store("0"), Untimed());
  for (std::size_t key = 1; key <= RecomputeTimer::kMaxMisses; ++key) {
    EXPECT_THAT(Store(std::to_string(key)), OwnWait(400ms));
  }
}

TEST_F(Recompute, AnsweredMissesDoNotPushOutASlowOne) {
  Miss(kPage);
  for (std::size_t key = 0; key < 40; ++key) {
    Miss(std::to_string(key));
    Wait(10ms);
    Store(std::to_string(key));
  }
  EXPECT_THAT(Store(kPage), OwnWait(400ms));
}

TEST_F(Recompute, StoresJustAfterATimedOneShareItsWaitUntilAPause) {
  Miss(kHeader);
  Wait(400ms);
  Store(kHeader);
  for (const std::string_view key : {kPage, kOther}) {
    Wait(20ms);
    EXPECT_THAT(Store(key), SharedWait(400ms));
  }
  Wait(21ms);
  EXPECT_THAT(Store("0"), Untimed());
}

TEST_F(Recompute, StoresJustBeforeATimedOneShareItsWait) {
  Hit();
  Miss(kHeader);
  Wait(400ms);
  EXPECT_THAT(Store(kPage), SharedWait(400ms));
  Wait(100ms);
  EXPECT_THAT(Store(kOther), SharedWait(500ms));
  EXPECT_THAT(Store(kHeader), OwnWait(500ms));
}

TEST_F(Recompute, AnyOtherCommandPartsAStoreFromTheLatestMiss) {
  Miss(kHeader);
  Hit();
  Wait(400ms);
  EXPECT_THAT(Store(kPage), Untimed());
  EXPECT_THAT(Store(kOther), Untimed());
}

TEST_F(Recompute, MissIsNotSharedOnceALaterOneIsAnswered) {
  Miss(kOther);
  Miss(kHeader);
  Store(kHeader);
  Wait(400ms);
  EXPECT_THAT(Store(kPage), Untimed());
}

TEST_F(Recompute, MissIsNotSharedAfterTenSeconds) {
  Miss(kHeader);
  Wait(10s);
  EXPECT_THAT(Store(kPage), Untimed());
}

TEST_F(Recompute, WaitUnderTwoMillisecondsIsNotShared) {
  Miss(kHeader);
  Wait(1900us);
  EXPECT_THAT(Store(kPage), Untimed());
  EXPECT_THAT(Store(kHeader), OwnWait(1900us));
  EXPECT_THAT(Store(kOther), Untimed());
}

TEST_F(Recompute, BulkLoadIsNotAllPricedByOneMiss) {
  for (const bool answered : {true, false}) {
    Miss(kHeader);
    Wait(400ms);
    if (answered) Store(kHeader);
    for (std::size_t key = 0; key < 100; ++key) {
      EXPECT_EQ(Store(std::to_string(key)).shared.has_value(), key < RecomputeTimer::kMaxCompanions)
          << key;
    }
  }
}

}  // namespace
}  // namespace halocache::server
