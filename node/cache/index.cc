#include "node/cache/index.h"

#include <cstring>
#include <utility>

#include "node/cache/prefetch.h"

namespace halocache::cache {

Index::Index(std::size_t stripes, absl::FunctionRef<std::span<std::byte>()> take_memory)
    : stripe_bits_(std::countr_zero(stripes)), stripes_(std::make_unique<Stripe[]>(stripes)) {
  DCHECK(std::has_single_bit(stripes) && stripes >= 2 && stripes <= 1024);
  while (spare_segments_.size() < stripes) AddMemory(take_memory());
  for (Stripe& stripe : std::span(stripes_.get(), stripes)) {
    stripe.owner = std::make_unique<Directory>(Directory{0, std::make_unique<DirectoryEntry[]>(1)});
    stripe.owner->entries[0].segment = TakeSegment();
    stripe.directory = stripe.owner.get();
  }
}

void Index::AddMemory(std::span<std::byte> memory) {
  DCHECK(memory.size() % kSegmentBytes == 0);
  DCHECK(reinterpret_cast<std::uintptr_t>(memory.data()) % alignof(Bucket) == 0);
  // Cleared before any directory leads here, so that Guess never finds bytes that were no chunk id.
  std::memset(memory.data(), 0, memory.size());
  const std::lock_guard lock(mutex_);
  for (std::size_t offset = 0; offset < memory.size(); offset += kSegmentBytes) {
    spare_segments_.push_back(reinterpret_cast<Bucket*>(&memory[offset]));
  }
  bytes_ += memory.size();
}

Bucket* Index::TakeSegment() {
  const std::lock_guard lock(mutex_);
  if (spare_segments_.empty()) return nullptr;
  Bucket* segment = spare_segments_.back();
  spare_segments_.pop_back();
  return segment;
}

void Index::Prefetch(std::span<const Hash> hashes) const {
  Prefetches buckets;
  for (const Hash hash : hashes) buckets.Add(&Probe(*this, hash).bucket());
}

__attribute__((no_sanitize("thread"))) void Index::Guess(std::span<const Hash> hashes,
                                                         Guesses& guesses) const {
  DCHECK(hashes.size() <= kMaxGuesses);
  constexpr int kMaxRounds = 4;
  std::array<Probe, kMaxGuesses> probes;
  std::array<Hash, kMaxGuesses> sought;
  std::size_t count = 0;
  for (const Hash hash : hashes) {
    sought[count] = hash;
    probes[count++] = Probe(*this, hash);
  }
  // Each round takes the keys that have not been found one bucket further.
  for (int round = 0; round < kMaxRounds && count > 0; ++round) {
    for (std::size_t i = 0; i < count; ++i) __builtin_prefetch(&probes[i].bucket());
    for (std::size_t i = 0, left = std::exchange(count, 0); i < left; ++i) {
      const Bucket& bucket = probes[i].bucket();
      unsigned slots = bucket.Match(probes[i].tag);
      if (slots != 0) {
        guesses.chunks[guesses.chunk_count++] = bucket.chunks[std::countr_zero(slots)];
        slots &= slots - 1;
        if (slots != 0)
          guesses.chunks[guesses.chunk_count++] = bucket.chunks[std::countr_zero(slots)];
      } else if (bucket.overflow == 0) {
        guesses.absent[guesses.absent_count++] = sought[i];
      } else {
        probes[i].Next();
        sought[count] = sought[i];
        probes[count++] = probes[i];
      }
    }
  }
}

void Index::Insert(Hash hash, ChunkId chunk) {
  DCHECK(HasRoom(hash));
  Probe probe(*this, hash);
  for (; probe.bucket().Match(Bucket::kEmpty) == 0; probe.Next()) ++probe.bucket().overflow;
  Bucket& bucket = probe.bucket();
  const int slot = std::countr_zero(bucket.Match(Bucket::kEmpty));
  bucket.chunks[slot] = chunk;
  bucket.tags[slot] = probe.tag;
  ++RunOf(hash).front().keys;
}

void Index::Erase(Hash hash, ChunkId chunk) {
  Probe passed(*this, hash);
  Probe found = passed;
  const int slot = found.Seek([chunk](ChunkId candidate) { return candidate == chunk; });
  DCHECK(slot >= 0);
  found.bucket().tags[slot] = Bucket::kEmpty;
  for (; passed.position != found.position; passed.Next()) --passed.bucket().overflow;
  --RunOf(hash).front().keys;
}

void Index::Replace(Hash hash, ChunkId chunk, ChunkId replacement) {
  Probe probe(*this, hash);
  const int slot = probe.Seek([chunk](ChunkId candidate) { return candidate == chunk; });
  DCHECK(slot >= 0);
  probe.bucket().chunks[slot] = replacement;
}

bool Index::Split(Hash hash, absl::FunctionRef<void(ChunkId)> prefetch,
                  absl::FunctionRef<Hash(ChunkId)> hash_of) {
  Bucket* const sibling = TakeSegment();
  if (sibling == nullptr) return false;

  std::vector<ChunkId> chunks;
  chunks.reserve(kMaxKeys);
  ListSegment(hash, chunks);
  for (const ChunkId chunk : chunks) prefetch(chunk);

  if (RunOf(hash).size() == 1) DoubleDirectory(stripes_[StripeOf(hash)]);
  const std::span<DirectoryEntry> run = RunOf(hash);
  std::memset(run.front().segment.load(), 0, kSegmentBytes);
  for (DirectoryEntry& entry : run) {
    entry.keys = 0;
    ++entry.depth;
  }
  for (DirectoryEntry& entry : run.last(run.size() / 2)) entry.segment = sibling;

  for (const ChunkId chunk : chunks) Insert(hash_of(chunk), chunk);
  return true;
}

void Index::DoubleDirectory(Stripe& stripe) {
  const unsigned depth = stripe.owner->depth + 1;
  const std::size_t size = std::size_t{1} << depth;
  auto entries = std::make_unique<DirectoryEntry[]>(size);
  for (std::size_t place = 0; place < size; ++place) {
    const DirectoryEntry& half = stripe.owner->entries[place / 2];
    entries[place].segment.store(half.segment, std::memory_order_relaxed);
    entries[place].keys = half.keys;
    entries[place].depth = half.depth;
  }
  stripe.owner =
      std::make_unique<Directory>(Directory{depth, std::move(entries), std::move(stripe.owner)});
  stripe.directory.store(stripe.owner.get(), std::memory_order_release);
}

Hash Index::ListSegment(Hash hash, std::vector<ChunkId>& chunks) const {
  const DirectoryEntry& entry = EntryOf(hash);
  for (const Bucket& bucket : std::span(entry.segment.load(), kBuckets)) {
    for (unsigned slot = 0; slot < Bucket::kSlots; ++slot) {
      if (bucket.tags[slot] != Bucket::kEmpty) chunks.push_back(bucket.chunks[slot]);
    }
  }
  return (hash | UINT64_MAX >> (stripe_bits_ + entry.depth)) + 1;
}

}  // namespace halocache::cache
