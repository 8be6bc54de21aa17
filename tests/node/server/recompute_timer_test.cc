#include "node/server/recompute_timer.h"

#include <gmock/gmock.h>

#include <utility>

namespace halocache::server {
namespace {

using namespace std::chrono_literals;
using testing::FieldsAre;

constexpr cache::Hash kHeader = 100;
constexpr cache::Hash kPage = 101;
constexpr cache::Hash kOther = 102;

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
  void Miss(cache::Hash key) { timer_.OnMiss(key, index_++, now_); }
  cache::Waits Store(cache::Hash key) { return timer_.OnStore(key, index_++, now_); }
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
  EXPECT_THAT(Store(0), Untimed());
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
  for (cache::Hash key = 0; key <= RecomputeTimer::kMaxMisses; ++key) Miss(key);
  Hit();
  Wait(400ms);
  EXPECT_THAT(Store(0), Untimed());
  for (cache::Hash key = 1; key <= RecomputeTimer::kMaxMisses; ++key) {
    EXPECT_THAT(Store(key), OwnWait(400ms));
  }
}

TEST_F(Recompute, AnsweredMissesDoNotPushOutASlowOne) {
  Miss(kPage);
  for (cache::Hash key = 0; key < 40; ++key) {
    Miss(key);
    Wait(10ms);
    Store(key);
  }
  EXPECT_THAT(Store(kPage), OwnWait(400ms));
}

TEST_F(Recompute, StoresJustAfterATimedOneShareItsWaitUntilAPause) {
  Miss(kHeader);
  Wait(400ms);
  Store(kHeader);
  for (const cache::Hash key : {kPage, kOther}) {
    Wait(20ms);
    EXPECT_THAT(Store(key), SharedWait(400ms));
  }
  Wait(21ms);
  EXPECT_THAT(Store(0), Untimed());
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
    for (cache::Hash key = 0; key < 100; ++key) {
      EXPECT_EQ(Store(key).shared.has_value(), key < RecomputeTimer::kMaxCompanions) << key;
    }
  }
}

}  // namespace
}  // namespace halocache::server
