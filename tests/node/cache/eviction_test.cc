// The eviction policies on their own, with capacity counted in items.

#include <algorithm>
#include <map>
#include <random>
#include <set>
#include <vector>

#include "gtest/gtest.h"
#include "node/cache/eviction/gds.h"
#include "node/cache/eviction/policy.h"
#include "node/cache/value/appraiser.h"

namespace halocache::cache {
namespace {

using Number = std::uint64_t;  // A key.
constexpr std::uint32_t kChunkBytes = 400;
constexpr Cost kCheap = Cost::FromCode(40);
constexpr Cost kCostly = Cost::FromCode(120);

// Keys in the chunks of one page.
class Shelf {
 public:
  Shelf(const PolicyOptions& options, std::uint32_t capacity)
      : capacity_(capacity), state_(PolicyStateBytes(options, capacity, 4 * capacity)) {
    policy_ = MakePolicy(
        options, {{state_.data(), 30, 25}, capacity, kChunkBytes, 4 * capacity, &appraiser_});
    policy_->AddPage(PageId{0});
    for (std::uint32_t slot = capacity; slot > 0; --slot) free_.push_back(ChunkId{slot - 1});
  }

  bool Has(Number key) const { return chunks_.contains(key); }
  std::size_t CountIn(Number first, Number end) const {
    return std::distance(chunks_.lower_bound(first), chunks_.lower_bound(end));
  }

  // Returns whether it was a hit.
  bool Use(Number key, Cost cost = Cost(), std::size_t bytes = kChunkBytes) {
    if (Has(key)) {
      policy_->Hit(chunks_[key]);
      return true;
    }
    if (chunks_.size() == capacity_) Evict();
    policy_->Insert(Place(key), {HashOf(key), cost, bytes});
    return false;
  }

  // Returns the number of hits.
  std::size_t UseAll(Number first, Number end, Cost cost = Cost()) {
    std::size_t hits = 0;
    for (Number key = first; key < end; ++key) hits += Use(key, cost) ? 1 : 0;
    return hits;
  }

  void Overwrite(Number key, Cost cost = Cost(), std::size_t bytes = kChunkBytes) {
    policy_->Overwrite(chunks_[key], {HashOf(key), cost, bytes});
  }

  void Remove(Number key) { policy_->Remove(Vacate(key)); }

  // Moves the key to another chunk, if one is free.
  void Move(Number key) {
    if (free_.empty()) return;
    const ChunkId from = Vacate(key);
    std::swap(free_.front(), free_.back());
    policy_->Move(from, Place(key));
  }

  std::optional<Number> Evict(const std::set<Number>& in_use = {}) {
    std::optional<Number> victim;
    const bool evicted = policy_->Evict([&](ChunkId chunk) -> std::optional<std::uint64_t> {
      if (in_use.contains(keys_.at(chunk))) return std::nullopt;
      victim = keys_[chunk];
      Vacate(*victim);
      return HashOf(*victim);
    });
    EXPECT_EQ(evicted, victim.has_value());
    return victim;
  }

  std::vector<Number> EvictAll() {
    std::vector<Number> order;
    while (const std::optional<Number> victim = Evict()) order.push_back(*victim);
    return order;
  }

 private:
  static std::uint64_t HashOf(Number key) {
    const std::uint64_t product = (key + 1) * 0xbf58476d1ce4e5b9;
    return product ^ product >> 31;
  }

  ChunkId Place(Number key) {
    const ChunkId chunk = chunks_[key] = free_.back();
    free_.pop_back();
    keys_[chunk] = key;
    return chunk;
  }
  ChunkId Vacate(Number key) {
    free_.push_back(chunks_.extract(key).mapped());
    keys_.erase(free_.back());
    return free_.back();
  }

  std::size_t capacity_;
  std::vector<std::byte> state_;
  Appraiser appraiser_{capacity_ * kChunkBytes};
  std::unique_ptr<Policy> policy_;
  std::map<Number, ChunkId> chunks_;
  std::map<ChunkId, Number> keys_;
  std::vector<ChunkId> free_;
};

class AnyPolicy : public testing::TestWithParam<std::string_view> {};

TEST_P(AnyPolicy, EvictsEachItemOnceAfterAnyHistory) {
  for (const std::uint32_t capacity : {1, 2, 50, 5000}) {
    Shelf shelf({.name = GetParam()}, capacity);
    std::mt19937 random(capacity);
    for (int step = 0; step < 40'000; ++step) {
      const Number key = random() % (3 * capacity);
      const unsigned choice = shelf.Has(key) ? random() % 8 : 3;
      if (choice == 0) shelf.Remove(key);
      if (choice == 1) shelf.Move(key);
      if (choice == 2) shelf.Overwrite(key, Cost::FromCode(random()));
      if (choice >= 3) shelf.Use(key, Cost::FromCode(random()));
    }
    const std::size_t held = shelf.CountIn(0, 3 * capacity);
    EXPECT_EQ(shelf.EvictAll().size(), held);
  }
}

TEST_P(AnyPolicy, PassesOverItemsInUse) {
  Shelf shelf({.name = GetParam()}, 4);
  shelf.UseAll(0, 3, kCheap);
  shelf.Use(3, kCostly);
  EXPECT_EQ(shelf.Evict({0, 1, 2, 3}), std::nullopt);
  EXPECT_EQ(shelf.Evict({0, 1, 2}), 3);
  EXPECT_EQ(shelf.EvictAll().size(), 3);
}

INSTANTIATE_TEST_SUITE_P(, AnyPolicy, testing::ValuesIn(PolicyNames()),
                         [](const auto& test) { return std::string(test.param); });

TEST(Fifo, EvictsInTheOrderOfWritingWhateverIsRead) {
  Shelf shelf({.name = "fifo"}, 5);
  shelf.UseAll(0, 4);
  shelf.Use(0);
  shelf.Overwrite(1);
  shelf.Move(2);
  EXPECT_EQ(shelf.EvictAll(), (std::vector<Number>{0, 2, 3, 1}));
}

TEST(Lru, AScanSparesOnlyWhatWasReadTwice) {
  Shelf shelf({.name = "lru"}, 100);
  shelf.UseAll(0, 100);  // The last 20 are in HOT, and the rest in COLD.
  for (const Number key : {10, 10, 11, 90, 90, 91}) shelf.Use(key);
  shelf.UseAll(100, 1000);
  EXPECT_TRUE(shelf.Has(10));
  EXPECT_TRUE(shelf.Has(90));
  EXPECT_EQ(shelf.CountIn(0, 100), 2);
}

TEST(Lru, WarmHoldsTwoFifthsAndPrefersWhatIsStillRead) {
  Shelf shelf({.name = "lru"}, 100);
  shelf.UseAll(0, 100);
  shelf.UseAll(0, 60);
  shelf.UseAll(0, 30);
  shelf.Use(0);
  shelf.UseAll(30, 60);
  shelf.UseAll(100, 1000);
  EXPECT_EQ(shelf.CountIn(0, 100), 40);
  EXPECT_TRUE(shelf.Has(0));
  EXPECT_FALSE(shelf.Has(1));
}

TEST(Reserved, HoldsItsShareOfCostlyItemsThroughACheapScan) {
  for (const int percent : {0, 10, 30}) {
    Shelf shelf({.name = "reserved", .reserved_share = percent / 100.0}, 100);
    shelf.UseAll(0, 100, kCheap);
    shelf.UseAll(100, 150, kCostly);
    shelf.UseAll(1000, 1080, kCheap);
    EXPECT_EQ(shelf.CountIn(100, 150), std::max(percent, 20)) << percent;
  }
}

TEST(Reserved, InflationLetsCheapItemsDisplaceCostlyOnesThatAreNoLongerUsed) {
  Shelf shelf({.name = "reserved"}, 100);
  shelf.UseAll(0, 100, kCheap);
  shelf.UseAll(100, 110, Cost::FromCode(kCheap.code() + 16));
  shelf.UseAll(1000, 3000, kCheap);
  EXPECT_EQ(shelf.CountIn(100, 110), 0);
}

TEST(Reserved, AReadChangesNoPlaceInTheReserveButCountsTowardsWarm) {
  Shelf shelf({.name = "reserved"}, 100);
  shelf.UseAll(0, 100, kCheap);
  shelf.UseAll(100, 110, kCostly);
  for (const Number key : {100, 101, 101}) shelf.Use(key, kCostly);
  shelf.UseAll(110, 150, Cost::FromCode(kCostly.code() + 8));

  std::vector<Number> order = shelf.EvictAll();
  std::erase_if(order, [](Number key) { return key < 100 || key > 103; });
  EXPECT_EQ(order, (std::vector<Number>{100, 102, 103, 101}));
}

TEST(Lirs, KeepsMostOfALoopThatDoesNotFit) {
  Shelf shelf({.name = "lirs"}, 100);
  for (int lap = 0; lap < 3; ++lap) shelf.UseAll(0, 150);
  EXPECT_EQ(shelf.UseAll(0, 150), 99);
}

TEST(Lirs, AKeyThatReturnsWhileOnTheStackDisplacesTheBottomOne) {
  Shelf shelf({.name = "lirs"}, 10);
  shelf.UseAll(0, 10);  // The first is HIR.
  shelf.UseAll(100, 103);
  EXPECT_FALSE(shelf.Use(100));
  EXPECT_EQ(shelf.EvictAll(), (std::vector<Number>{1, 2, 3, 4, 5, 6, 7, 8, 9, 100}));
}

TEST(Lirs, AKeyThatWasPrunedFromTheStackStartsAfresh) {
  Shelf shelf({.name = "lirs"}, 10);
  shelf.UseAll(0, 10);
  shelf.UseAll(100, 103);
  shelf.UseAll(1, 10);
  EXPECT_FALSE(shelf.Use(100));
  EXPECT_EQ(shelf.Evict(), 100);
}

// GreedyDual as published, by search, in numbers that never wrap around.
class ExactGreedyDual {
 public:
  void Use(Number key, std::optional<std::uint64_t> credit = std::nullopt) {
    Standing& standing = items_[key];
    standing.credit = credit.value_or(standing.credit);
    standing.rank = {inflation_ + standing.credit, ++clock_};
  }
  void Remove(Number key) { items_.erase(key); }
  Number Evict() {
    const auto lowest =
        std::ranges::min_element(items_, {}, [](const auto& item) { return item.second.rank; });
    inflation_ = lowest->second.rank.first;
    return items_.extract(lowest).key();
  }
  std::size_t size() const { return items_.size(); }

 private:
  struct Standing {
    std::uint64_t credit = 0;
    std::pair<__uint128_t, std::uint64_t> rank;
  };

  std::map<Number, Standing> items_;
  __uint128_t inflation_ = 0;
  std::uint64_t clock_ = 0;
};

TEST(Gds, EvictsAsAnExactGreedyDualDoes) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    std::mt19937 random(seed);
    const std::uint32_t capacity = 1 + random() % 60;
    const unsigned cost_codes = 1 << random() % 9;  // From all equal to the whole range.
    const unsigned lowest_code = random() % (257 - cost_codes);
    const std::size_t most_bytes = kChunkBytes << random() % 3 * 6;
    Shelf shelf({.name = "gds"}, capacity);
    ExactGreedyDual exact;

    for (int step = 0; step < 2000; ++step) {
      const Number key = random() % (2 * capacity + 1);
      const Resident item{.cost = Cost::FromCode(lowest_code + random() % cost_codes),
                          .bytes = 1 + random() % most_bytes};
      if (!shelf.Has(key)) {
        if (exact.size() == capacity) {
          ASSERT_EQ(shelf.Evict(), exact.Evict()) << "seed " << seed << ", step " << step;
        }
        shelf.Use(key, item.cost, item.bytes);
        exact.Use(key, Gds::CreditOf(item, kChunkBytes));
      } else if (const unsigned choice = random() % 8; choice == 0) {
        shelf.Remove(key);
        exact.Remove(key);
      } else if (choice == 1) {
        shelf.Overwrite(key, item.cost, item.bytes);
        exact.Use(key, Gds::CreditOf(item, kChunkBytes));
      } else if (choice == 2) {
        shelf.Move(key);
      } else {
        shelf.Use(key);
        exact.Use(key);
      }
    }
  }
}

TEST(Gds, WeighsCostAgainstSize) {
  Shelf shelf({.name = "gds"}, 3);
  shelf.Use(0, Cost::FromMicroseconds(1000), kChunkBytes);
  shelf.Use(1, Cost::FromMicroseconds(4000), 2 * kChunkBytes);
  shelf.Use(2, Cost::FromMicroseconds(4000), 8 * kChunkBytes);
  EXPECT_EQ(shelf.EvictAll(), (std::vector<Number>{2, 0, 1}));
}

}  // namespace
}  // namespace halocache::cache
