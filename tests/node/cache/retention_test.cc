// What a full cache keeps for applications that do not store a key again after each miss.

#include <chrono>
#include <cmath>
#include <functional>
#include <random>
#include <string>
#include <tuple>
#include <vector>

#include "gtest/gtest.h"
#include "tests/node/cache/test_cache.h"

namespace halocache::cache {
namespace {

using namespace std::chrono_literals;

// One cache, its clock and its maintainer.
class Site {
 public:
  explicit Site(std::size_t mebibytes, std::string_view eviction = "sweep")
      : bytes_(mebibytes * kMiB),
        cache_({.memory_bytes = bytes_, .eviction = {.name = eviction}, .hash_seed = mebibytes}) {}

  // How many such values take so many times the memory.
  std::size_t Fit(double memories, std::size_t value_bytes) const {
    return static_cast<std::size_t>(memories * bytes_ / (value_bytes + 64));
  }

  void Wait(std::chrono::microseconds time) {
    now_ += time;
    cache_->AdvanceStopwatch(now_);
    cache_->AdvanceTo(kStart + now_ / 1s);
    cache_.FinishMaintenance();
  }

  void Set(const std::string& key, std::size_t bytes) {
    static const std::string kFiller(kMiB, 'v');
    ASSERT_TRUE(cache_.Set(key, {.value = {kFiller.data(), bytes}}));
  }
  bool Has(const std::string& key) {
    Entry entry(*cache_, cache_->KeyOf(key));
    entry ? entry.Hit() : entry.Miss();
    return static_cast<bool>(entry);
  }

  void Write(std::string_view prefix, std::size_t first, std::size_t end, std::size_t bytes) {
    for (std::size_t i = first; i < end; ++i) Set(Numbered(prefix, kPadding + i), bytes);
  }
  // Returns the share that is found.
  double Read(std::string_view prefix, std::size_t first, std::size_t end) {
    std::size_t found = 0;
    for (std::size_t i = first; i < end; ++i) found += Has(Numbered(prefix, kPadding + i));
    return 1.0 * found / (end - first);
  }

  // Asks for so many of `keys` pages at Zipf 0.8, and recomputes together those that miss. Returns
  // the share that hit.
  double Browse(std::size_t requests, std::size_t keys, std::size_t bytes,
                const std::function<std::string(std::size_t)>& name = PageKey,
                std::chrono::microseconds cost = 100ms) {
    std::vector<std::string> missed;
    for (std::size_t i = 0; i < requests; ++i) {
      const double draw = std::uniform_real_distribution()(random_);
      std::string key = name(std::pow(1 + draw * (std::pow(keys, 0.2) - 1), 5));
      if (!Has(key)) missed.push_back(std::move(key));
    }
    Wait(cost);
    for (const std::string& key : missed) Set(key, bytes);
    return 1 - 1.0 * missed.size() / requests;
  }

  static std::string PageKey(std::size_t number) { return "page:" + IdOf(number); }
  static std::string IdOf(std::size_t number) {
    std::string id(32, '0');
    std::uint64_t bits = number;
    for (char& digit : id) {
      bits = bits * 6364136223846793005 + 1442695040888963407;
      digit = "0123456789abcdef"[bits >> 60];
    }
    return id;
  }

  TestCache& cache() { return cache_; }
  std::mt19937_64& random() { return random_; }

 private:
  static constexpr std::size_t kPadding = 10'000'000;

  const std::size_t bytes_;
  TestCache cache_;
  std::chrono::microseconds now_ = 0us;
  std::mt19937_64 random_{1};
};

std::string WordOf(std::size_t number) {
  std::string word;
  for (number += 1000; number > 0; number /= 19) word += static_cast<char>('g' + number % 19);
  return word;
}

enum class Login { kSet, kMissAddSet, kSameId };

// The size of a session, what its key starts with, and how it is made.
class Sessions : public testing::TestWithParam<std::tuple<std::size_t, std::string, Login>> {};

TEST_P(Sessions, OutlastSlowPagesFromAColdStart) {
  const auto& [bytes, prefix, login] = GetParam();
  Site site(32);
  std::vector<std::string> users(1000);
  std::size_t ids = 1'000'000;
  const auto log_in = [&, &bytes = bytes, &prefix = prefix, &login = login](std::string& user) {
    user = prefix + Site::IdOf(++ids);
    if (login != Login::kSet) site.Has(user);
    if (login == Login::kMissAddSet) site.Set(user, 2);
    site.Set(user, bytes);
  };
  for (std::string& user : users) log_in(user);

  // Where sessions are bare ids, so are pages.
  const auto page_key = prefix.empty() ? Site::IdOf : Site::PageKey;
  std::size_t lost = 0;
  double page_hits = 0;
  constexpr std::size_t kRounds = 400;
  for (std::size_t round = 0; round < kRounds; ++round) {
    for (std::size_t i = round % 10; i < users.size(); i += 10) {
      const bool found = site.Has(users[i]);
      lost += !found;
      if (login == Login::kSameId) site.Set(users[i], bytes);
      if ((!found && login != Login::kSameId) || site.random()() % 50 == 0) log_in(users[i]);
    }
    page_hits += site.Browse(170, 13'000, 8000, page_key);
  }
  EXPECT_LE(lost, kRounds * users.size() / 10 / 500);
  EXPECT_GT(page_hits / kRounds, 0.5);
  EXPECT_GT(site.cache().evictions(), 3 * site.Fit(1, 8000));
}

INSTANTIATE_TEST_SUITE_P(, Sessions,
                         testing::Combine(testing::Values(500, 8000),
                                          testing::Values(":1:django.contrib.sessions.cache", ""),
                                          testing::Values(Login::kSet, Login::kMissAddSet,
                                                          Login::kSameId)));

// The eviction policy, and the memory.
class FullCache : public testing::TestWithParam<std::tuple<std::string_view, std::size_t>> {
 protected:
  static Site NewSite() { return Site(std::get<1>(GetParam()), std::get<0>(GetParam())); }

  Site site_ = NewSite();
};

TEST_P(FullCache, FindsTokensOfANewSizeFromTheFirst) {
  site_.Write("old:", 0, site_.Fit(1.5, 11'000), 11'000);
  std::size_t first = 0;
  for (const std::size_t bytes : {3000, 40, 60'000, 11'000}) {
    const std::size_t step = std::clamp<std::size_t>(site_.Fit(0.01, bytes), 1, 100);
    site_.Write("token:", first, first + 2 * step, bytes);
    for (int second = 0; second < 20; ++second, first += step) {
      site_.Wait(1s);
      ASSERT_EQ(site_.Read("token:", first, first + step), 1) << bytes << " at " << second;
      site_.Write("token:", first + 2 * step, first + 3 * step, bytes);
    }
    first += 2 * step;
  }
}

TEST_P(FullCache, FindsEachBatchThatIsWrittenAndReadBack) {
  site_.Write("old:", 0, site_.Fit(1.2, 1000), 1000);
  const std::size_t batch = site_.Fit(0.16, 1000);
  for (std::size_t first = 0; first < 12 * batch; first += batch) {
    site_.Write("new:", first, first + batch, 1000);
    ASSERT_EQ(site_.Read("new:", first, first + batch), 1) << first / batch;
  }
}

TEST_P(FullCache, KeepsTheNewestOfALoad) {
  for (const auto& [memories, bytes] : {std::pair{1.3, 200}, {5.0, 1000}, {5.0, 30'000}}) {
    Site site = NewSite();
    const std::size_t count = site.Fit(memories, bytes);
    site.Write("row:", 0, count, bytes);
    EXPECT_GT(site.Read("row:", count - site.Fit(0.7, bytes), count), 0.99) << bytes;
    EXPECT_LT(site.Read("row:", 0, count / 20), 0.1) << bytes;
  }
}

TEST_P(FullCache, KeepsWhatWasReadTwiceThroughAFlood) {
  const std::size_t count = site_.Fit(0.015, 1000);
  site_.Write("key:", 0, count, 1000);
  site_.Read("key:", 0, count);
  site_.Read("key:", 0, count);
  site_.Write("key:", count, site_.Fit(5, 1000), 1000);
  EXPECT_EQ(site_.Read("key:", 0, count), 1);
}

TEST_P(FullCache, GivesAFloodOfAnotherSizeLittleOfALiveApplicationsMemory) {
  const std::size_t keys = site_.Fit(2, 500);
  const auto browse = [&] { return site_.Browse(keys / 100, keys, 500, Site::PageKey, 10ms); };
  for (int round = 0; round < 400; ++round) browse();
  const std::size_t items = site_.cache().items();
  const std::size_t step = site_.Fit(0.05, 20'000);
  for (std::size_t round = 0; round < 80; ++round) {
    site_.Write("dump:", round * step, (round + 1) * step, 20'000);
    browse();
  }
  EXPECT_GT(site_.cache().items(), 0.88 * items);
}

TEST_P(FullCache, LetsALastingFloodGrowAsMemcachedWould) {
  const std::size_t keys = site_.Fit(2, 500);
  const std::size_t step = site_.Fit(0.05, 20'000);
  for (std::size_t second = 0; second < 150; ++second) {
    if (second >= 20) site_.Write("dump:", second * step, (second + 1) * step, 20'000);
    site_.Browse(keys / (second < 20 ? 5 : 100), keys, 500, Site::PageKey, 1s);
  }
  EXPECT_GT(site_.Read("dump:", 143 * step, 150 * step), 0.95);
}

INSTANTIATE_TEST_SUITE_P(, FullCache,
                         testing::Combine(testing::Values("sweep", "lru"), testing::Values(16, 64)),
                         [](const auto& test) {
                           return Numbered(std::get<0>(test.param), std::get<1>(test.param));
                         });

// Their number, and that of the user names which their keys start with.
class RarelyReadSessions : public testing::TestWithParam<std::pair<std::size_t, std::size_t>> {};

TEST_P(RarelyReadSessions, KeepTheirPagesLongAfterLruWouldHaveDroppedThem) {
  const auto [users, names] = GetParam();
  const auto key = [names = names](std::size_t user) {
    return Numbered(WordOf(user % names) + ":session:", user);
  };
  Site site(32);
  for (std::size_t user = 0; user < users; ++user) site.Set(key(user), 500);
  std::size_t lost = 0;
  for (std::size_t round = 0; round < 400; ++round) {
    for (std::size_t user = round % 100; user < users; user += 100) lost += !site.Has(key(user));
    site.Browse(250, 20'000, 8000);
  }
  EXPECT_LE(lost, 4 * users / 200);
}

INSTANTIATE_TEST_SUITE_P(, RarelyReadSessions,
                         testing::Values(std::pair{1500, 1}, std::pair{10'000, 1},
                                         std::pair{1500, 1000}));

TEST(Results, ThatAreOnlyReadStraightBackTakeNoPagesFromOthers) {
  Site site(32);
  const std::size_t keys = site.Fit(0.7, 8000);
  for (int round = 0; round < 100; ++round) site.Browse(500, keys, 8000);
  double hits = 0;
  for (std::size_t round = 0; round < 200; ++round) {
    site.Write("result:", 150 * round, 150 * (round + 1), 4000);
    ASSERT_EQ(site.Read("result:", 150 * round, 150 * (round + 1)), 1);
    hits = site.Browse(200, keys, 8000);
  }
  EXPECT_GT(hits, 0.98);
}

TEST(Tokens, AreNotTradedForStatingALowCost) {
  Site site(16);
  for (std::size_t round = 0; round < 300; ++round) {
    site.Browse(200, 10'000, 8000);
    for (std::size_t i = 20 * round; i < 20 * (round + 1); ++i) {
      site.cache().Set(Numbered("token:", i),
                       {.value = std::string(8000, 'v'), .cost = Cost::FromMicroseconds(100)});
      ASSERT_TRUE(i < 60 || site.Has(Numbered("token:", i - 60))) << i;
    }
  }
}

TEST(WarmUp, OfATrustedFamilyIsKeptOnceItHasBeenNoticed) {
  Site site(32);
  for (int round = 0; round < 200; ++round) site.Browse(250, 20'000, 8000);
  const std::size_t count = site.Fit(0.5, 8000);
  for (std::size_t i = 0; i < count; ++i) {
    site.Has(Site::PageKey(1'000'000 + i));
    site.Wait(100ms);
    site.Set(Site::PageKey(1'000'000 + i), 8000);
  }
  std::size_t found = 0;
  for (std::size_t i = 0; i < count; ++i) found += site.Has(Site::PageKey(1'000'000 + i));
  EXPECT_GT(found, 0.85 * count);
}

TEST(Loads, OfOneSizeAfterAnotherEachTakeTheMemoryThatWasReadOnce) {
  Site site(16);
  for (const std::size_t bytes : {200, 1000, 30'000}) {
    const std::string prefix = Numbered("row", bytes) + ":";
    const std::size_t count = site.Fit(3, bytes);
    site.Write(prefix, 0, count, bytes);
    EXPECT_GT(site.Read(prefix, count - site.Fit(0.6, bytes), count), 0.99) << bytes;
  }
}

TEST(Counters, AreNotTradedForCostlyPagesThoughEachMissIsFollowedByAStore) {
  Site site(16);
  // A caller comes back after some rounds, which LRU would bridge, and then never again.
  constexpr std::size_t kCallers = 40;
  constexpr std::size_t kGap = 12;
  const auto count = [&](std::size_t caller) {
    const std::string key = Numbered("throttle:", caller);
    const bool found = site.Has(key);
    site.Set(key, 2000);
    return found;
  };
  std::size_t lost = 0;
  for (std::size_t round = 0; round < 1500; ++round) {
    for (std::size_t i = 0; i < kCallers; ++i) {
      count(round * kCallers + i);
      if (round >= kGap) lost += !count((round - kGap) * kCallers + i);
      if (round >= 500 && i == 0) count((round - 500) * kCallers);  // Too late, so it is refilled.
    }
    site.Browse(200, 25'000, 2000);
  }
  EXPECT_EQ(lost, 0);
}

TEST(Trading, BeginsOnceCheapKeysHaveBeenSeenToBeRefilled) {
  Site site(8);
  const std::size_t keys = site.Fit(2, 1000);
  const auto cheap_key = [](std::size_t number) { return "menu:" + Site::IdOf(number); };
  double cheap = 0;
  double costly = 0;
  for (int round = 0; round < 600; ++round) {
    cheap = 0.98 * cheap + 0.02 * site.Browse(200, keys, 1000, cheap_key, 3ms);
    costly = 0.98 * costly + 0.02 * site.Browse(200, keys, 1000, Site::PageKey, 300ms);
  }
  EXPECT_GT(costly, cheap + 0.3);
}

TEST(Deploy, CostsFewerHitsThanUnderLru) {
  const auto hits_after_deploy = [](std::string_view eviction) {
    Site site(8, eviction);
    double hits = 0;
    for (const int version : {1, 2}) {
      const auto key = [&](std::size_t i) { return Numbered(":", version) + Site::PageKey(i); };
      hits = 0;
      for (int round = 0; round < (version == 1 ? 1000 : 100); ++round) {
        hits += site.Browse(300, site.Fit(3, 1000), 1000, key);
      }
    }
    return hits;
  };
  EXPECT_GT(hits_after_deploy("sweep"), 0.98 * hits_after_deploy("lru"));
}

TEST(Families, ThatCannotBeCountedNeitherFailAStoreNorCrowdOutSessions) {
  Site site(8);
  std::size_t lost = 0;
  for (std::size_t round = 0; round < 600; ++round) {
    // Each word is the stem of a few keys, and no word returns.
    for (std::size_t word = 20 * round; word < 20 * (round + 1); ++word) {
      const std::string stem = WordOf(word);
      for (std::size_t i = 0; i < 8; ++i) {
        site.Has(Numbered(stem + ":", i));
        site.Set(Numbered(stem + ":", i), 10 << word % 9);
      }
    }
    site.Wait(10ms);
    if (round == 100) site.Write("session:", 0, 500, 300);
    if (round > 100) lost += site.Read("session:", round % 10 * 50, round % 10 * 50 + 50) < 1;
  }
  EXPECT_EQ(lost, 0);
}

}  // namespace
}  // namespace halocache::cache
