// What a cache does with the items that other nodes send it, and how it lists its own for them.

#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <vector>

#include "gtest/gtest.h"
#include "tests/node/cache/test_cache.h"

namespace halocache::cache {
namespace {

constexpr Standing kOftenRead{.frequency = 40};
constexpr Standing kLongUnread{.frequency = Usage::kOneUse, .age = 20};

// A cache of 8 MiB, and values of mixed sizes: a thousand of them take about a mebibyte.
class Holder {
 public:
  explicit Holder(Options options = {}) : cache_(Sized(options)) {}

  // Returns how many were stored.
  std::size_t Store(std::string_view prefix, std::size_t count, Source source = Source::kClient,
                    Standing standing = {}) {
    static const std::string kFiller(4000, 'v');
    std::size_t stored = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const double spread = std::fmod(0.6180339887 * static_cast<double>(i), 1);
      const auto bytes = static_cast<std::size_t>(100 * std::pow(32, spread));
      stored +=
          cache_.Set(Numbered(prefix, i),
                     {.value = {kFiller.data(), bytes}, .source = source, .standing = standing});
    }
    return stored;
  }

  std::size_t Held(std::string_view prefix, std::size_t count) {
    std::size_t held = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const std::string key = Numbered(prefix, i);
      held += static_cast<bool>(Entry(*cache_, cache_->KeyOf(key)));
    }
    return held;
  }

  double CopyShare() {
    const Stats stats = cache_->stats();
    return static_cast<double>(stats.copy_bytes) / static_cast<double>(stats.limit_bytes);
  }

  TestCache& cache() { return cache_; }

 private:
  static Options Sized(Options options) {
    options.memory_bytes = 8 * kMiB;
    options.hash_seed = 1;
    return options;
  }

  TestCache cache_;
};

class CopiesUnder : public testing::TestWithParam<std::string_view> {
 protected:
  Holder holder_{{.eviction = {.name = GetParam()}}};
};

TEST_P(CopiesUnder, FillFreeMemoryAndEvictNothingThatFitsOnce) {
  EXPECT_EQ(holder_.Store("early:", 3000, Source::kCopy), 3000);
  holder_.Store("own:", 3500);
  holder_.Store("hot:", 9000, Source::kHotCopy, kOftenRead);
  holder_.Store("handed:", 3500, Source::kHandOver, kLongUnread);
  holder_.Store("late:", 9000, Source::kCopy, kOftenRead);
  EXPECT_EQ(holder_.Held("own:", 3500), 3500);
  EXPECT_EQ(holder_.Held("handed:", 3500), 3500);
  EXPECT_EQ(holder_.cache().evictions(), 0);
  EXPECT_GT(holder_.CopyShare(), 0.03);
}

TEST_P(CopiesUnder, AreNeverMadeAtTheCostOfAnOwnedItem) {
  holder_.Store("own:", 20'000);
  const std::size_t owned = holder_.Held("own:", 20'000);
  holder_.Store("copy:", 9000, Source::kCopy, kOftenRead);
  EXPECT_EQ(holder_.Held("own:", 20'000), owned);
}

TEST_P(CopiesUnder, SpareWhatHasJustBeenInherited) {
  holder_.Store("left:", 3000, Source::kCopy, kLongUnread);
  holder_.Store("own:", 3000);
  holder_.cache()->Reassign([](std::string_view key) { return !key.starts_with("right:"); });
  holder_.Store("right:", 9000, Source::kCopy, kOftenRead);
  EXPECT_EQ(holder_.Held("left:", 3000), 3000);
  EXPECT_EQ(holder_.Held("own:", 3000), 3000);
}

INSTANTIATE_TEST_SUITE_P(Policies, CopiesUnder, testing::ValuesIn(PolicyNames()));

TEST(HotCopies, KeepUpToTheirShareOfAFullNode) {
  for (const double share : {0.0, 0.1, 0.3}) {
    Holder holder({.copy_share = share, .eviction = {.name = "lru"}});
    holder.Store("own:", 20'000);
    for (std::size_t round = 0; round < 20; ++round) {
      holder.Store(Numbered("own:", round) + ":", 1000);
      holder.Store(Numbered("hot:", round) + ":", 1000, Source::kHotCopy, kOftenRead);
      EXPECT_LE(holder.CopyShare(), share + 0.03);
    }
    EXPECT_GE(holder.CopyShare(), 0.6 * share);
  }
}

TEST(HotCopies, TakeNothingFromAClassThatIsNotOverflowing) {
  Holder holder({.eviction = {.name = "lru"}, .page_policy = "off"});
  holder.Store("own:", 3000);
  const std::string flood(8000, 'v');
  for (std::size_t i = 0; i < 3000; ++i)
    holder.cache().Set(Numbered("flood:", i), {.value = flood});
  ASSERT_GT(holder.cache().evictions(), 0);
  holder.Store("hot:", 3000, Source::kHotCopy, kOftenRead);
  EXPECT_EQ(holder.Held("own:", 3000), 3000);
}

TEST(Copies, YieldWhereNothingElseMayBeEvicted) {
  Holder holder({.evict = false});
  holder.Store("copy:", 20'000, Source::kCopy);
  EXPECT_EQ(holder.Store("own:", 7000), 7000);
  const std::size_t handed = holder.Store("handed:", 3000, Source::kHandOver);
  EXPECT_EQ(holder.Held("own:", 7000), 7000);
  EXPECT_LT(handed, 3000);
  EXPECT_EQ(holder.cache().evictions(), 3000 - handed);
}

TEST(Copies, TakeNoMoreRoomThanTheirOriginalsAndAreStillFlushed) {
  TestCache owner({});
  TestCache follower({});
  owner->EnterEpoch(7);
  follower->EnterEpoch(7);
  for (std::size_t i = 0; i < 5000; ++i) owner.Set("key", {.value = "value"});
  const std::uint64_t cas = Entry(*owner, owner->KeyOf("key")).item().cas();
  follower.Set("key", {.value = "value", .cas = cas, .source = Source::kCopy});
  EXPECT_EQ(Entry(*follower, follower->KeyOf("key")).item().cas(), cas);
  EXPECT_EQ(follower->stats().Sum(&ClassStats::item_bytes),
            owner->stats().Sum(&ClassStats::item_bytes));

  follower->FlushAt(0);
  EXPECT_EQ(follower.Get("key"), std::nullopt);
  follower.Set("key", {.value = "again", .cas = cas, .source = Source::kCopy});
  EXPECT_EQ(follower.Get("key"), "again");
}

TEST(Copies, FromALaterEpochDoNotBringItsCasValuesForward) {
  TestCache cache({});
  cache->EnterEpoch(7);
  cache.Set("copy", {.cas = std::uint64_t{8} << 40, .source = Source::kCopy});
  cache.Set("own", {});
  EXPECT_EQ(Entry(*cache, cache->KeyOf("own")).item().cas() >> 40, 7);
  cache->FlushAt(0);
  EXPECT_EQ(cache.Get("copy"), std::nullopt);
}

TEST(HandOver, KeepsEachItemsStandingAndAgesNone) {
  Holder holder;
  holder.Store("best:", 1000, Source::kHandOver, {40, Origin::kComputed, 1});
  holder.Store("rest:", 30'000, Source::kHandOver, {Usage::kOneUse, Origin::kComputed, 20});
  EXPECT_GE(holder.Held("best:", 1000), 995);
  const Entry entry(*holder.cache(), holder.cache()->KeyOf("best:500"));
  ASSERT_TRUE(entry);
  EXPECT_EQ(entry.standing().frequency, 40);
  EXPECT_EQ(entry.standing().origin, Origin::kComputed);
  EXPECT_LT(entry.standing().age, 8);
}

TEST(Listing, HasEachKeyOnceAndTheMostUsedFirst) {
  for (const std::string_view policy : PolicyNames()) {
    Holder holder({.eviction = {.name = policy}});
    holder.Store("hot:", 200);
    holder.Store("cold:", 4000);
    holder.Store("other:", 1000);
    const auto read = [&](std::string_view prefix, std::size_t count) {
      for (std::size_t i = 0; i < 3 * count; ++i) holder.cache().Get(Numbered(prefix, i % count));
    };
    read("hot:", 200);
    Listing listing =
        holder.cache()->ListByValue([](std::string_view key) { return key.front() != 'o'; });
    std::vector<std::string> keys;
    while (listing.Step(keys)) {
      if (keys.size() > 1000) read("cold:", 500);  // Their scores rise past those already listed.
    }
    EXPECT_EQ(keys.size(), 4200);
    EXPECT_EQ(std::set(keys.begin(), keys.end()).size(), 4200);
    const auto is_hot = [](const std::string& key) { return key.starts_with("hot:"); };
    EXPECT_EQ(std::count_if(keys.begin(), keys.begin() + 1400, is_hot), 200) << policy;
  }
}

}  // namespace
}  // namespace halocache::cache
