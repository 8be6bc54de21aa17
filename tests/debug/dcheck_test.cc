#include <gtest/gtest.h>

#include <csignal>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "node/cache/cache.h"
#include "node/cache/ranked_lock.h"
#include "proto/net/buffer.h"
#include "replication/log/log.h"
#include "tests/node/cache/test_cache.h"

namespace halocache::cache {
namespace {

using StripeLock = RankedLock<SpinLock, LockRank::kStripe>;
using ClassLock = RankedLock<SpinLock, LockRank::kClass>;
static_assert(sizeof(StripeLock) == sizeof(SpinLock));

class Aborting : public testing::Test {
  // A sanitizer would report each abort, and any report fails the run.
  void SetUp() override { std::signal(SIGABRT, SIG_DFL); }
};
using LockRulesDeathTest = Aborting;
using PreconditionsDeathTest = Aborting;

TEST_F(LockRulesDeathTest, AStripeMayBeTriedUnderAClassButNotWaitedFor) {
  StripeLock stripe;
  ClassLock size_class;
  const std::lock_guard lock(size_class);
  ASSERT_TRUE(stripe.try_lock());
  stripe.unlock();
  EXPECT_DEATH(stripe.lock(), "check failed: HeldLocks::AllRankBefore");
}

TEST_F(LockRulesDeathTest, ALockIsHeldOnlyByTheThreadThatTookIt) {
  StripeLock stripe;
  const std::lock_guard lock(stripe);
  EXPECT_TRUE(stripe.HeldByThisThread());
  EXPECT_DEATH(std::thread([&] { stripe.unlock(); }).join(), "check failed: Include");
}

TEST_F(LockRulesDeathTest, AThreadWithAnEntryMakesNoOtherCall) {
  TestCache cache({.memory_bytes = 4 * kMiB});
  const Entry entry(*cache, cache->KeyOf("a"));
  EXPECT_DEATH(Entry(*cache, cache->KeyOf("b")), "check failed: HeldLocks::None");
  EXPECT_DEATH(cache->Maintain(), "check failed: HeldLocks::None");
}

TEST_F(LockRulesDeathTest, AThreadWithALoanMakesNoOtherCall) {
  TestCache cache({.memory_bytes = 4 * kMiB});
  ASSERT_TRUE(cache.Set("k", {.value = std::string(Loan::kMinBytes, 'v')}));
  std::optional<Loan> loan;
  Entry(*cache, cache->KeyOf("k")).Lend(loan);
  EXPECT_DEATH(cache.Set("k", {.value = "v"}), "check failed: HeldLocks::None");
  loan.reset();
  EXPECT_TRUE(cache.Set("k", {.value = "v"}));
}

TEST_F(LockRulesDeathTest, AClassNeedsItsLock) {
  const Options options{.memory_bytes = 4 * kMiB};
  const Geometry geometry(options);
  Storage storage(options, geometry, *Arena::Create(geometry, options.memory_bytes));
  EXPECT_DEATH(storage.classes().front()->stats(), "check failed: HeldByThisThread");
}

TEST_F(PreconditionsDeathTest, AnEntryNeedsAnItemToErase) {
  TestCache cache({.memory_bytes = 4 * kMiB});
  EXPECT_DEATH(Entry(*cache, cache->KeyOf("k")).Erase(), "check failed: item_ != nullptr");
}

TEST_F(PreconditionsDeathTest, ARecordMustFitItsLog) {
  replication::Log log({.capacity = 1024}, 1);
  const std::string value(512, 'v');
  EXPECT_DEATH(log.writer(0).Append({.key = "k", .value = value}), "check failed: size <= ");
}

TEST_F(PreconditionsDeathTest, ABufferGivesOnlyWhatItHolds) {
  net::Buffer buffer;
  buffer << "abc";
  EXPECT_DEATH(buffer.Consume(4), "check failed: bytes <= size");
}

}  // namespace
}  // namespace halocache::cache
