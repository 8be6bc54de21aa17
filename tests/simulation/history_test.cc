#include "tests/simulation/clients/history.h"

#include <gtest/gtest.h>

namespace halocache::sim {
namespace {

using std::chrono::seconds;
using Verdict = KeyHistory::Verdict;

class History : public testing::Test {
 protected:
  Moment Now() { return {++moments_, time_}; }
  KeyHistory::Write Begin(std::optional<Time> ttl = std::nullopt) {
    return {++serials_, Now(), ttl};
  }
  KeyHistory::Write Write(std::optional<Time> ttl = std::nullopt) {
    const KeyHistory::Write write = Begin(ttl);
    history_.OnAcknowledged(write, Now());
    return write;
  }
  Verdict Read(const KeyHistory::Write& write, std::optional<Moment> began = std::nullopt) {
    const Moment start = began.value_or(Now());
    return history_.OnRead(write, start, Now(), seconds(1));
  }

  KeyHistory history_;
  Time time_{};
  std::uint64_t moments_ = 0;
  Serial serials_ = 0;
};

TEST_F(History, AnOverwrittenValueIsStaleOnlyForReadsThatBeganLater) {
  const KeyHistory::Write old = Write();
  const Moment early = Now();
  Write();
  EXPECT_EQ(Read(old, early), Verdict::kRight);
  EXPECT_EQ(Read(old), Verdict::kStale);
}

TEST_F(History, AnUnansweredWriteMayLandLateButOnlyOnce) {
  const KeyHistory::Write unanswered = Begin();
  Write();
  EXPECT_EQ(Read(unanswered), Verdict::kRight);
  Write();
  EXPECT_EQ(Read(unanswered), Verdict::kStale);
}

TEST_F(History, AValueMayNotReturnOnceALaterOneHasBeenRead) {
  const KeyHistory::Write old = Write();
  const KeyHistory::Write unanswered = Begin();
  EXPECT_EQ(Read(old), Verdict::kRight);
  EXPECT_EQ(Read(unanswered), Verdict::kRight);
  EXPECT_EQ(Read(old), Verdict::kBackwards);
}

TEST_F(History, EitherOfTwoConcurrentWritesMayWinButNotBoth) {
  const KeyHistory::Write first = Begin();
  const KeyHistory::Write second = Write();
  history_.OnAcknowledged(first, Now());
  EXPECT_EQ(Read(second), Verdict::kRight);
  EXPECT_EQ(Read(first), Verdict::kBackwards);
}

TEST_F(History, ATouchMovesTheDeadlineEitherWay) {
  const KeyHistory::Write write = Write(seconds(2));
  std::size_t touch = history_.BeginTouch(seconds(60), Now());
  history_.EndTouch(touch, true, Now());
  time_ += seconds(10);
  EXPECT_EQ(Read(write), Verdict::kRight);
  touch = history_.BeginTouch(seconds(1), Now());
  history_.EndTouch(touch, true, Now());
  time_ += seconds(3);
  EXPECT_EQ(Read(write), Verdict::kExpired);
}

}  // namespace
}  // namespace halocache::sim
