#include "node/cache/index.h"

#include <deque>
#include <random>

#include "gtest/gtest.h"

namespace halocache::cache {
namespace {

TEST(Bucket, SimdAndPortableMatchesAgree) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 1000; ++trial) {
    Bucket bucket{.overflow = 0x01000201};
    for (std::uint8_t& tag : bucket.tags) tag = random() % 3 * 127;
    for (const std::uint8_t tag : {0, 1, 2, 127, 254}) {
      ASSERT_EQ(bucket.Match(tag), bucket.MatchPortably(tag));
    }
  }
}

// An index in which chunk i has the hash hashes_[i].
class IndexTest : public testing::Test {
 protected:
  struct Segment {
    Bucket buckets[Index::kBuckets];
  };

  std::span<std::byte> NewSegment() {
    return std::as_writable_bytes(std::span(&segments_.emplace_back(), 1));
  }

  void Insert(Hash hash) {
    const auto hash_of = [&](ChunkId chunk) { return hashes_[static_cast<std::size_t>(chunk)]; };
    while (!index_.HasRoom(hash)) {
      if (!index_.Split(
              hash, [](ChunkId) {}, hash_of))
        index_.AddMemory(NewSegment());
    }
    index_.Insert(hash, ChunkId{static_cast<std::uint32_t>(hashes_.size())});
    hashes_.push_back(hash);
  }

  bool Has(std::uint32_t number) {
    const ChunkId chunk{number};
    return index_.Find(hashes_[number], [&](ChunkId found) { return found == chunk; }) == chunk;
  }

  std::deque<Segment> segments_;
  std::vector<Hash> hashes_;
  Index index_{16, [this] { return NewSegment(); }};
};

TEST_F(IndexTest, GrowsSmoothlyAndLosesNothing) {
  std::mt19937_64 random(1);
  for (std::size_t keys = 1; keys <= 400'000; ++keys) {
    Insert(Index::Skew(random()));
    if (keys >= 50'000) {
      ASSERT_NEAR(1.0 * index_.bytes() / keys, 9, 0.6) << keys << " keys";
    }
  }
  for (std::uint32_t i = 0; i < hashes_.size(); ++i) ASSERT_TRUE(Has(i));
}

TEST_F(IndexTest, FindsKeysPastFullBucketsAsOthersLeave) {
  for (int i = 0; i < 600; ++i) Insert(0x1234);
  for (std::uint32_t i = 0; i < 600; i += 2) index_.Erase(0x1234, ChunkId{i});
  for (std::uint32_t i = 0; i < 600; ++i) ASSERT_EQ(Has(i), i % 2 == 1);
}

}  // namespace
}  // namespace halocache::cache
