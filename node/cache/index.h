#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "node/cache/bucket.h"
#include "node/cache/ids.h"
#include "node/cache/ranked_lock.h"

namespace halocache::cache {

// A key's hash, as Index::Skew gives it. From the top: stripe, segment, ..., bucket, tag.
using Hash = std::uint64_t;

// Maps hashes to chunks, by extendible hashing. Each stripe of the hash range has a directory of
// 4 KiB segments, and grows by splitting one segment in two, so no step moves more than 660 keys.
// The memory comes from the caller, and is never given back.
//
// The caller has a lock for each stripe, and holds it for any call with a hash of that stripe,
// but for Prefetch and Guess. Everything else is thread-safe.
class Index {
 public:
  static constexpr std::size_t kBuckets = 64;  // In a segment.
  static constexpr std::size_t kSegmentBytes = kBuckets * sizeof(Bucket);

  // `stripes` is a power of two, from 2 to 1024. `take_memory` gives a whole number of segments,
  // aligned to 64 bytes, and is called until there is one for each stripe.
  Index(std::size_t stripes, absl::FunctionRef<std::span<std::byte>()> take_memory);

  // Makes an even hash twice as dense at the top of its range as at the bottom. With an even one,
  // all segments would fill and split together, and the index would swing between 43% and 86% full.
  // With this one they take turns, and it stays at 60%.
  static Hash Skew(std::uint64_t hash) {
    const std::uint64_t top = hash >> 32;
    const std::uint64_t bulge = (top * (UINT32_MAX - top) >> 32) * 355 >> 10;  // Nears log2(1 + x).
    return hash + (bulge << 32);
  }

  std::size_t StripeOf(Hash hash) const { return hash >> (64 - stripe_bits_); }

  void Prefetch(std::span<const Hash> hashes) const;

  // Fetches the buckets that Find will read for up to kMaxGuesses hashes, and lists the chunks that
  // it will look at. Each is, or once was, in the index. This races with writers on purpose: the
  // answer is good only for prefetching.
  static constexpr std::size_t kMaxGuesses = 32;
  struct Guesses {
    std::array<ChunkId, 2 * kMaxGuesses> chunks;
    std::array<Hash, kMaxGuesses> absent;
    std::size_t chunk_count = 0;
    std::size_t absent_count = 0;
  };
  void Guess(std::span<const Hash> hashes, Guesses& guesses) const;

  // Returns the chunk with this hash that `is_wanted`, or kNoChunk.
  template <typename Predicate>
  ChunkId Find(Hash hash, Predicate is_wanted) const {
    Probe probe(*this, hash);
    const int slot = probe.Seek(is_wanted);
    return slot < 0 ? kNoChunk : probe.bucket().chunks[slot];
  }

  // Insert needs room. Split makes it, unless it needs AddMemory first. It calls `prefetch` on
  // every chunk that may move, and then `hash_of`.
  bool HasRoom(Hash hash) const { return RunOf(hash).front().keys < kMaxKeys; }
  bool Split(Hash hash, absl::FunctionRef<void(ChunkId)> prefetch,
             absl::FunctionRef<Hash(ChunkId)> hash_of);
  void AddMemory(std::span<std::byte> memory);

  void Insert(Hash hash, ChunkId chunk);
  // `chunk` must be there, under `hash`.
  void Erase(Hash hash, ChunkId chunk);
  void Replace(Hash hash, ChunkId chunk, ChunkId replacement);

  // Appends the chunks of the segment that holds `hash`. Returns the first hash after that segment,
  // which is 0 after the last. A scan from 0 meets each key that stays throughout exactly once.
  Hash ListSegment(Hash hash, std::vector<ChunkId>& chunks) const;

  std::size_t bytes() const { return bytes_.load(std::memory_order_relaxed); }

 private:
  static constexpr std::size_t kMaxKeys = kBuckets * Bucket::kSlots * 86 / 100;

  // A segment that has split `depth` times fills a run of entries. The first counts its keys.
  struct DirectoryEntry {
    std::atomic<Bucket*> segment;
    std::uint16_t keys;
    std::uint8_t depth;
  };

  struct Directory {
    unsigned depth;
    std::unique_ptr<DirectoryEntry[]> entries;
    std::unique_ptr<Directory> outgrown;  // Kept, since Guess may still be reading it.
  };

  struct Stripe {
    std::atomic<const Directory*> directory;
    std::unique_ptr<Directory> owner;
  };

  // The buckets where a hash may be, in order. An odd stride reaches all of a segment's.
  struct Probe {
    Probe() = default;
    Probe(const Index& index, Hash hash)
        : segment(index.EntryOf(hash).segment.load(std::memory_order_relaxed)),
          tag(static_cast<std::uint8_t>(hash) == Bucket::kEmpty ? 1 : hash),
          position(hash >> 8) {}

    Bucket& bucket() const { return segment[position % kBuckets]; }
    void Next() { position += 2 * tag + 1; }

    // Moves to the bucket of the wanted chunk, and returns its slot; or returns -1.
    template <typename Predicate>
    [[gnu::always_inline]] int Seek(Predicate is_wanted) {
      for (std::size_t probes = 0; probes < kBuckets; ++probes, Next()) {
        for (unsigned slots = bucket().Match(tag); slots != 0; slots &= slots - 1) {
          const int slot = std::countr_zero(slots);
          if (is_wanted(bucket().chunks[slot])) return slot;
        }
        if (bucket().overflow == 0) break;
      }
      return -1;
    }

    Bucket* segment;
    std::uint8_t tag;
    std::size_t position;
  };

  const Directory& DirectoryOf(Hash hash) const {
    return *stripes_[StripeOf(hash)].directory.load(std::memory_order_acquire);
  }
  std::size_t PlaceIn(const Directory& directory, Hash hash) const {
    return hash << stripe_bits_ >> 32 << directory.depth >> 32;
  }
  DirectoryEntry& EntryOf(Hash hash) const {
    const Directory& directory = DirectoryOf(hash);
    return directory.entries[PlaceIn(directory, hash)];
  }
  std::span<DirectoryEntry> RunOf(Hash hash) const {
    const Directory& directory = DirectoryOf(hash);
    const std::size_t place = PlaceIn(directory, hash);
    const std::size_t size = std::size_t{1} << (directory.depth - directory.entries[place].depth);
    return {&directory.entries[place & ~(size - 1)], size};
  }

  Bucket* TakeSegment();
  static void DoubleDirectory(Stripe& stripe);

  const unsigned stripe_bits_;
  const std::unique_ptr<Stripe[]> stripes_;

  RankedLock<std::mutex, LockRank::kLeaf> mutex_;
  std::vector<Bucket*> spare_segments_;
  std::atomic<std::size_t> bytes_ = 0;
};

}  // namespace halocache::cache
