// Seeded random operations, checked against a std::map.

#include <atomic>
#include <map>
#include <random>
#include <thread>

#include "gtest/gtest.h"
#include "tests/node/cache/test_cache.h"

namespace halocache::cache {
namespace {

// Works on keys of its own, so that its model is exact whatever other threads do.
class Checker {
 public:
  // If `lossy`, the cache may drop any item, but must never bring one back or change it.
  Checker(TestCache& cache, std::string prefix, unsigned seed, bool lossy)
      : cache_(cache), prefix_(std::move(prefix)), random_(seed), lossy_(lossy) {}

  void Run(int steps) {
    for (int step = 0; step < steps && !testing::Test::HasFailure(); ++step) {
      const std::size_t number = Below(3000);
      const std::string key = prefix_ + std::string(number % 200, '-') + std::to_string(number);
      if (Below(5000) == 0) Forget(PositionOf(key));
      Entry entry(*cache_, cache_->KeyOf(key));
      Compare(key, entry);
      Change(key, entry);
    }
  }

  std::size_t hits() const { return hits_; }

 private:
  struct Expected {
    std::string value;
    std::uint32_t flags;
    UnixTime expiry;
    std::uint64_t cas;
  };

  std::size_t Below(std::size_t bound) { return random_() % bound; }
  UnixTime RandomExpiry() { return Below(3) == 0 ? cache_->now() + Below(20) : kNever; }

  std::string RandomValue() {
    const std::size_t bound = Below(100) == 0 ? 100'000 : Below(5) == 0 ? 3000 : 150;
    std::string value(Below(bound), static_cast<char>(random_()));
    for (std::size_t i = 0; i < value.size(); i += 61) value[i] = static_cast<char>(random_());
    return value;
  }

  // Each checker's keys have a first character of their own.
  static std::uint64_t PositionOf(std::string_view key) { return key.front() * 256 + key.back(); }

  void Forget(std::uint64_t position) {
    cache_->Forget({PositionOf, {position, position + 1}});
    std::erase_if(model_, [&](const auto& pair) { return PositionOf(pair.first) == position; });
    time_before_ = cache_->now();
  }

  void Compare(const std::string& key, const Entry& entry) {
    const auto found = model_.find(key);
    const UnixTime time_before = std::exchange(time_before_, cache_->now());
    if (!entry) {
      if (found == model_.end()) return;
      EXPECT_TRUE(lossy_ || found->second.expiry <= cache_->now()) << key << " was lost";
      model_.erase(found);
      return;
    }
    ASSERT_NE(found, model_.end()) << key << " came back";
    const Expected& expected = found->second;
    EXPECT_GT(expected.expiry, time_before) << key;
    EXPECT_EQ(entry.item().key(), key);
    EXPECT_TRUE(TestCache::ValueOf(entry) == expected.value) << key;
    EXPECT_EQ(entry.item().flags(), expected.flags) << key;
    EXPECT_EQ(entry.item().expiry(), expected.expiry) << key;
    EXPECT_EQ(entry.item().cas(), expected.cas) << key;
    ++hits_;
  }

  void Change(const std::string& key, Entry& entry) {
    const std::size_t choice = Below(10);
    if (choice < 5) return Store(key, entry);
    if (!entry) return;
    if (choice == 5) {
      entry.Erase();
      model_.erase(key);
    } else if (choice == 6) {
      entry.SetExpiry(model_[key].expiry = RandomExpiry());
    } else {
      entry.Hit();
    }
  }

  void Store(const std::string& key, Entry& entry) {
    const std::string value = RandomValue();
    Contents contents{.value = value,
                      .flags = static_cast<std::uint32_t>(Below(2) * random_()),
                      .expiry = RandomExpiry(),
                      .cost = Cost::FromMicroseconds(Below(100'000))};
    if (Below(10) == 0) contents.cas = random_();
    if (Below(3) == 0) contents.source = static_cast<Source>(1 + Below(3));
    if (contents.source != Source::kClient) contents.cas = ++copied_ << 20 | 1023;
    Entry::Outcome outcome = entry.Store(contents);
    for (; outcome == Entry::Outcome::kRetry; outcome = entry.Store(contents)) Compare(key, entry);
    if (lossy_ && contents.source != Source::kClient && outcome == Entry::Outcome::kNoMemory)
      return;
    ASSERT_EQ(outcome, Entry::Outcome::kStored) << key << ", " << value.size() << " bytes";
    if (const auto old = model_.find(key); old != model_.end() && !contents.cas) {
      EXPECT_NE(entry.item().cas(), old->second.cas);
    }
    model_[key] = {value, contents.flags, contents.expiry,
                   contents.cas.value_or(entry.item().cas())};
  }

  TestCache& cache_;
  const std::string prefix_;
  std::mt19937_64 random_;
  const bool lossy_;
  std::map<std::string, Expected> model_;
  UnixTime time_before_ = kStart;
  std::size_t hits_ = 0;
  std::uint64_t copied_ = 0;
};

void ExpectNothingLeaked(TestCache& cache) {
  cache->FlushAt(0);
  cache.FinishMaintenance();
  const Stats stats = cache->stats();
  EXPECT_EQ(stats.Sum(&ClassStats::items), 0);
  EXPECT_EQ(stats.Sum(&ClassStats::item_bytes), 0);
  EXPECT_EQ(stats.Sum(&ClassStats::used_chunks), 0);
  EXPECT_EQ(stats.Sum(&ClassStats::copies), 0);
  EXPECT_EQ(stats.copy_bytes, 0);
  const std::size_t empty_pages = stats.free_pages + stats.Sum(&ClassStats::pages);
  EXPECT_EQ(empty_pages * stats.page_bytes + stats.index_bytes, stats.limit_bytes);
}

class Model : public testing::TestWithParam<std::string_view> {
 protected:
  static TestCache MakeCache(bool lossy) {
    return TestCache({.memory_bytes = (lossy ? 2 : 128) * kMiB,
                      .eviction = {.name = GetParam()},
                      .hash_seed = 1});
  }

  static void RunAlone(bool lossy, unsigned seed) {
    SCOPED_TRACE(seed);
    TestCache cache = MakeCache(lossy);
    Checker checker(cache, "k", seed, lossy);
    for (int second = 0; second < 60; ++second) {
      checker.Run(1000);
      cache->AdvanceTo(cache->now() + 1);
      if (second % 3 == 0) cache.FinishMaintenance();
    }
    EXPECT_GT(checker.hits(), 5000);
    EXPECT_EQ(cache.evictions() > 0, lossy);
    ExpectNothingLeaked(cache);
  }

  static void RunTogether(bool lossy) {
    TestCache cache = MakeCache(lossy);
    std::atomic<int> running = 4;
    std::vector<std::thread> threads;
    for (unsigned seed = running; seed > 0; --seed) {
      threads.emplace_back([&, seed] {
        Checker checker(cache, Numbered("", seed), seed, lossy);
        for (int second = 0; second < 20; ++second) {
          checker.Run(2000);
          cache->AdvanceTo(cache->now() + 1);
        }
        EXPECT_GT(checker.hits(), 1000);
        --running;
      });
    }
    std::mt19937 random(1);
    while (running > 0) {
      cache->Maintain();
      if (lossy) cache->MovePage(std::nullopt, random() % cache->geometry().classes().size());
      std::this_thread::yield();
    }
    for (std::thread& thread : threads) thread.join();
    ExpectNothingLeaked(cache);
  }
};

TEST_P(Model, ARoomyCacheIsAMap) {
  for (unsigned seed = 1; seed <= 2; ++seed) RunAlone(/*lossy=*/false, seed);
}
TEST_P(Model, AFullCacheOnlyForgets) {
  for (unsigned seed = 1; seed <= 3; ++seed) RunAlone(/*lossy=*/true, seed);
}
TEST_P(Model, ARoomyCacheIsAMapUnderThreads) { RunTogether(/*lossy=*/false); }
TEST_P(Model, AFullCacheOnlyForgetsUnderThreadsAndPageMoves) { RunTogether(/*lossy=*/true); }

TEST_P(Model, ThreadsThatShareAKeyLoseNoUpdate) {
  TestCache cache = MakeCache(/*lossy=*/false);
  cache.Set("shared", {});
  const auto append = [&](char letter) {
    for (int i = 0; i < 5000; ++i) {
      Entry entry(*cache, cache->KeyOf("shared"));
      while (entry.Store({.value = TestCache::ValueOf(entry) + letter}) == Entry::Outcome::kRetry) {
      }
    }
  };
  std::thread other(append, 'a');
  append('b');
  other.join();
  EXPECT_EQ(std::ranges::count(*cache.Get("shared"), 'a'), 5000);
  EXPECT_EQ(std::ranges::count(*cache.Get("shared"), 'b'), 5000);
}

INSTANTIATE_TEST_SUITE_P(, Model, testing::ValuesIn(PolicyNames()),
                         [](const auto& test) { return std::string(test.param); });

}  // namespace
}  // namespace halocache::cache
