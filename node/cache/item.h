#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string_view>

#include "node/cache/cost.h"
#include "node/cache/ids.h"
#include "node/cache/value/usage.h"
#include "proto/debug/dcheck.h"

namespace halocache::cache {

// Seconds since 1970.
using UnixTime = std::uint32_t;
inline constexpr UnixTime kNever = UINT32_MAX;

// Orders the writes to a key, and is its CAS value unless the client chose one. See Stamps.
using Stamp = std::uint64_t;

inline constexpr std::size_t kMaxKeyBytes = 250;

// Who stores a value. A copy is of an item that another node owns.
enum class Source : std::uint8_t {
  kClient,
  kHandOver,  // The node that owned the key until now.
  kCopy,      // It takes only free memory, or that of lesser copies.
  kHotCopy,   // Sent because the item is being read.
};

// What the eviction policy knows of an item, in terms that hold on any node.
struct Standing {
  static constexpr unsigned kMaxAge = Tick::kRange / 2 - 1;

  std::uint8_t frequency = 0;           // As in Usage. 0 if it is not known.
  Origin origin = Origin::kHandedOver;  // Or that, if it is not known.
  std::uint16_t age = 0;                // In ticks.
};

// What is stored under a key.
struct Contents {
  bool copy() const { return source >= Source::kCopy; }

  std::string_view value;
  std::uint32_t flags = 0;
  UnixTime expiry = kNever;
  std::optional<Cost> cost;          // Without one, it is inferred. See CostMeter.
  Waits waits;                       // What the client's connection has seen of that cost.
  std::optional<std::uint64_t> cas;  // Without one, the stamp.
  bool stale = false;                // Readers are told that it is out of date.
  bool claimed = false;              // A reader has been told to recompute it.
  Source source = Source::kClient;
  Standing standing;  // At the node that it comes from.
};

// The start of a chunk that holds a key:
//
//   header  key  [flags: 4]  [cas: 8]  [value size: 4, next chunk: 4]  value
//
// A field in brackets takes room only when it is needed. The last is for a value that goes on in
// Pieces. The key is written under the class's lock and never changes, so either that lock or the
// key's own is enough to read it; so too the expiry. The rest needs the key's lock.
class Item {
 public:
  static constexpr std::size_t kChainBytes = 8;

  // The bytes that `contents` takes with its header and key, if it fits one chunk.
  static std::size_t BytesFor(std::size_t key_size, const Contents& contents) {
    return sizeof(Item) + key_size + ExtraBytes(TraitsOf(contents)) + contents.value.size();
  }

  // Makes a free chunk into an item.
  void Open(std::string_view key) {
    DCHECK(!key.empty() && key.size() <= kMaxKeyBytes);
    key_size_ = static_cast<std::uint8_t>(key.size());
    set_expiry(kNever);
    std::memcpy(body(), key.data(), key.size());
  }

  // Writes all but the key and the value. `rest` is the first piece, if the value needs any.
  void Describe(const Contents& contents, Stamp stamp, Cost cost, UnixTime now, ChunkId rest) {
    DCHECK(rest != kNoChunk || contents.value.size() <= UINT16_MAX);
    traits_ = TraitsOf(contents) | (rest == kNoChunk ? 0 : kChained);
    value_size_ = static_cast<std::uint16_t>(contents.value.size());
    set_expiry(contents.expiry);
    std::memcpy(stamp_, &stamp, sizeof stamp);
    accessed_ = now & kAccessMask;
    unlisted_ = 0;
    cost_ = cost.code();
    if (Has(kFlagged)) Put(0, contents.flags);
    if (contents.cas) Put(ExtraBytes(traits_ & kFlagged), *contents.cas);
    if (chained()) {
      Put(chain_offset(), static_cast<std::uint32_t>(contents.value.size()));
      set_rest(rest);
    }
  }

  std::string_view key() const { return {body(), key_size_}; }
  std::uint32_t flags() const { return Has(kFlagged) ? Get<std::uint32_t>(0) : 0; }
  Cost cost() const { return Cost::FromCode(cost_); }

  Stamp stamp() const {
    Stamp stamp = 0;
    std::memcpy(&stamp, stamp_, sizeof stamp);
    return stamp;
  }
  std::uint64_t cas() const {
    return Has(kOwnCas) ? Get<std::uint64_t>(ExtraBytes(traits_ & kFlagged)) : stamp();
  }

  UnixTime expiry() const { return expiry_.load(std::memory_order_relaxed); }
  void set_expiry(UnixTime expiry) { expiry_.store(expiry, std::memory_order_relaxed); }

  bool stale() const { return Has(kStale); }
  bool claimed() const { return Has(kClaimed); }
  void set_claimed() { traits_ |= kClaimed; }

  bool copy() const { return Has(kCopy); }
  void set_copy(bool copy) { traits_ = (traits_ & ~kCopy) | (copy ? kCopy : 0); }
  // Whether followers have been told, in this minute, that it is being read.
  bool heated() const { return Has(kHeated); }
  void set_heated() { traits_ |= kHeated; }
  // Whether a Listing has left it for later.
  bool unlisted() const { return unlisted_ != 0; }
  void set_unlisted(bool unlisted) {
    if (unlisted != this->unlisted()) unlisted_ = unlisted ? 1 : 0;
  }

  // Whether it has been read, and the seconds since it was read or written, modulo 97 days.
  bool fetched() const { return Has(kFetched); }
  std::uint32_t IdleSeconds(UnixTime now) const { return (now - accessed_) & kAccessMask; }
  void NoteFetch(UnixTime now) {
    // Writing only what differs lets cores share the cache line of a hot item.
    if (!fetched()) traits_ |= kFetched;
    if (IdleSeconds(now) == 0) return;
    if ((now & kAccessMask) / kMinute != accessed_ / kMinute) traits_ &= ~kHeated;
    accessed_ = now & kAccessMask;
  }

  bool chained() const { return Has(kChained); }
  ChunkId rest() const { return chained() ? Get<ChunkId>(chain_offset() + 4) : kNoChunk; }
  void set_rest(ChunkId rest) {
    DCHECK(chained());
    Put(chain_offset() + 4, rest);
  }

  std::size_t value_size() const {
    return chained() ? Get<std::uint32_t>(chain_offset()) : value_size_;
  }
  // Where the value, or its first part, starts.
  std::size_t value_offset() const { return sizeof(Item) + key_size_ + ExtraBytes(traits_); }
  const char* value() const { return reinterpret_cast<const char*>(this) + value_offset(); }
  char* value() { return reinterpret_cast<char*>(this) + value_offset(); }

  std::size_t bytes() const { return value_offset() + value_size(); }

 private:
  // Each trait that adds a field equals the field's size, or half of it, so that sizes add cheaply.
  enum Trait : std::uint8_t {
    kFetched = 1,
    kStale = 2,
    kFlagged = 4,
    kOwnCas = 8,
    kChained = 16,
    kClaimed = 32,
    kCopy = 64,
    kHeated = 128,
  };
  static constexpr std::uint32_t kAccessMask = (1U << 23) - 1;
  static constexpr std::uint32_t kMinute = 64;

  static std::uint8_t TraitsOf(const Contents& contents) {
    return (contents.flags != 0 ? kFlagged : 0) | (contents.cas ? kOwnCas : 0) |
           (contents.stale ? kStale : 0) | (contents.claimed ? kClaimed : 0) |
           (contents.copy() ? kCopy : 0);
  }
  static std::size_t ExtraBytes(unsigned traits) {
    return (traits & (kFlagged | kOwnCas)) + (traits & kChained) / 2;
  }

  bool Has(Trait trait) const { return (traits_ & trait) != 0; }
  std::size_t chain_offset() const { return ExtraBytes(traits_ & ~kChained); }
  const char* body() const { return reinterpret_cast<const char*>(this) + sizeof(Item); }
  char* body() { return reinterpret_cast<char*>(this) + sizeof(Item); }

  template <typename T>
  T Get(std::size_t offset) const {
    T field{};
    std::memcpy(&field, body() + key_size_ + offset, sizeof field);
    return field;
  }
  template <typename T>
  void Put(std::size_t offset, T field) {
    std::memcpy(body() + key_size_ + offset, &field, sizeof field);
  }

  std::uint8_t key_size_;  // Never 0: that marks a Piece.
  std::uint8_t traits_;
  std::uint16_t value_size_;
  std::atomic<UnixTime> expiry_;
  std::byte stamp_[sizeof(Stamp)];  // As an integer, it would pad the header to 24 bytes.
  std::uint32_t accessed_ : 23;
  std::uint32_t unlisted_ : 1;
  std::uint32_t cost_ : 8;
};
static_assert(sizeof(Item) == 20);

// The start of any other chunk: a further part of a long value, or a free one.
struct Piece {
  std::uint8_t key_size;  // 0.
  ChunkId head;           // The item that this is part of, or kNoChunk if it is free.
  ChunkId next;           // In the value, or in the page's free list.

  char* data() { return reinterpret_cast<char*>(this) + sizeof(Piece); }
};
static_assert(sizeof(Piece) == 12);

}  // namespace halocache::cache
