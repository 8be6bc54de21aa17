#include "node/server/io/buffer_budget.h"

#include <gtest/gtest.h>

#include <deque>

#include "node/server/kernel/epoll_loop.h"

namespace halocache::server {
namespace {

constexpr std::size_t kMiB = 1 << 20;
constexpr int kReviewsInASecond = std::chrono::seconds(1) / BufferBudget::kReviewInterval;

struct FakeClient final : BufferBudget::Holder {
  explicit FakeClient(std::shared_ptr<BufferBudget> budget) : account(std::move(budget), this) {}

  void Wake() override { woken = true; }
  bool AwaitsClient() const override { return !awaits_others; }
  void Expel() override {
    expelled = true;
    account.Close();
  }

  bool MayHave(std::size_t bytes) const { return account.largest_value() >= bytes; }

  BufferBudget::Account account;
  bool awaits_others = false;
  bool woken = false;
  bool expelled = false;
};

class Budget : public testing::Test {
 protected:
  FakeClient& Holding(std::size_t bytes) {
    FakeClient& client = clients_.emplace_back(budget_);
    client.account.Hold(bytes);
    return client;
  }
  FakeClient& Wanting(std::size_t bytes) {
    FakeClient& client = Holding(0);
    client.account.Ask(bytes);
    return client;
  }
  void Review(int times) {
    for (int i = 0; i < times; ++i) budget_->Review();
  }

 private:
  const std::unique_ptr<EventLoop> loop_ = EpollLoop::Create().value();  // Never run.
  const std::shared_ptr<BufferBudget> budget_ = std::make_shared<BufferBudget>(*loop_, kMiB);
  std::deque<FakeClient> clients_;
};

TEST_F(Budget, RationsTheOthersOnceHalfIsHeld) {
  FakeClient& holder = Holding(kMiB / 2 - 1);
  FakeClient& other = Holding(0);
  EXPECT_TRUE(other.account.ration().ample);
  holder.account.Hold(kMiB / 2);
  EXPECT_FALSE(other.account.ration().ample);
  EXPECT_TRUE(holder.account.ration().ample);
  holder.account.Close();
  EXPECT_TRUE(other.account.ration().ample);
}

TEST_F(Budget, ALargeValueWaitsForRoomAndASmallOneDoesNot) {
  FakeClient& holder = Holding(kMiB);
  FakeClient& waiter = Wanting(kMiB / 2);
  EXPECT_FALSE(waiter.MayHave(kMiB / 2));
  EXPECT_TRUE(waiter.MayHave(BufferBudget::kSmallValueBytes));
  holder.account.Hold(0);
  EXPECT_TRUE(waiter.woken);
  EXPECT_TRUE(waiter.MayHave(kMiB / 2));
}

TEST_F(Budget, AValueLargerThanTheWholeGoesThroughAlone) {
  FakeClient& first = Holding(0);
  ASSERT_TRUE(first.MayHave(8 * kMiB));
  first.account.Hold(8 * kMiB);
  FakeClient& second = Wanting(8 * kMiB);
  FakeClient& third = Wanting(8 * kMiB);
  first.account.Close();
  EXPECT_TRUE(second.MayHave(8 * kMiB));
  EXPECT_FALSE(third.MayHave(8 * kMiB));
}

TEST_F(Budget, ACrowdThatHoldsLittleKeepsNobodyWaiting) {
  for (int i = 0; i < 1000; ++i) Holding(32 << 10);
  EXPECT_TRUE(Holding(0).MayHave(kMiB));
}

TEST_F(Budget, ANewcomerDoesNotWaitForTheWholeQueue) {
  FakeClient& holder = Holding(kMiB);
  FakeClient& oldest = Wanting(kMiB);
  for (int i = 0; i < 100; ++i) Wanting(kMiB);
  FakeClient& newcomer = Wanting(kMiB);
  holder.account.Close();
  ASSERT_TRUE(oldest.MayHave(kMiB));
  oldest.account.Close();
  EXPECT_TRUE(newcomer.MayHave(kMiB));
}

TEST_F(Budget, ThoseWhoFillItAndWaitForMoreGoBeforeThoseWhoWouldAddToIt) {
  FakeClient& holder = Holding(kMiB);
  FakeClient& earlier = Wanting(kMiB);
  holder.account.Ask(kMiB / 8);
  EXPECT_TRUE(holder.MayHave(kMiB / 8));
  EXPECT_FALSE(earlier.MayHave(kMiB));
}

TEST_F(Budget, ExpelsOnlyTheStalledAndOnlyAsManyAsItMust) {
  FakeClient& small = Holding(16 << 10);
  FakeClient& moving = Holding(kMiB / 4);
  FakeClient& forwarding = Holding(kMiB / 4);
  forwarding.awaits_others = true;
  FakeClient& stalled = Holding(kMiB / 2);
  FakeClient& also_stalled = Holding(kMiB / 8);
  FakeClient& waiter = Wanting(kMiB / 4);
  for (int i = 0; i < kReviewsInASecond; ++i) {
    EXPECT_FALSE(stalled.expelled);
    moving.account.NoteTransfer(32 << 10);
    Review(1);
  }
  EXPECT_TRUE(stalled.expelled);
  EXPECT_FALSE(small.expelled || moving.expelled || forwarding.expelled || also_stalled.expelled);
  EXPECT_TRUE(waiter.MayHave(kMiB / 4));
}

TEST_F(Budget, ExpelsNobodyWhileNobodyWaits) {
  FakeClient& stalled = Holding(4 * kMiB);
  Review(10 * kReviewsInASecond);
  EXPECT_FALSE(stalled.expelled);
}

TEST_F(Budget, SlowClientsDoNotHoldUpTheQueueForEver) {
  FakeClient& slow = Holding(kMiB);
  FakeClient& waiter = Wanting(kMiB);
  for (int i = 0; i < 2 * kReviewsInASecond; ++i) {
    EXPECT_FALSE(waiter.MayHave(kMiB));
    slow.account.NoteTransfer(64 << 10);
    Review(1);
  }
  EXPECT_TRUE(waiter.MayHave(kMiB));
  EXPECT_FALSE(slow.expelled);
}

}  // namespace
}  // namespace halocache::server
