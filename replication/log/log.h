#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <memory>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "proto/debug/dcheck.h"
#include "replication/log/deferred_keys.h"
#include "replication/log/record.h"

namespace halocache::replication {

// Where records are in a log's memory. It is all that a follower must know to read one.
struct LogShape {
  static constexpr std::size_t kMinCapacity = 1 << 10;
  static constexpr std::size_t kMaxCapacity = 1 << 30;
  // The region starts with the head, a little-endian 64-bit position. The records start here.
  static constexpr std::size_t kRecordsOffset = 64;

  std::size_t capacity = 0;  // A power of two.
  Salt salt{};

  bool valid() const {
    return std::has_single_bit(capacity) && capacity >= kMinCapacity && capacity <= kMaxCapacity;
  }
  std::size_t OffsetOf(LogPosition position) const {
    return kRecordsOffset + (position & (capacity - 1));
  }
  // How much can be read at `position` before the region ends and the next lap begins.
  std::size_t RunAt(LogPosition position) const { return capacity - (position & (capacity - 1)); }
  std::size_t max_record_bytes() const { return capacity / 2; }
};

// A cyclic buffer of records that followers read without the owner's help.
//
// Any number of threads append, each through a Writer of its own. None waits for a reader, nor for
// another writer, unless that has stalled within one record for a whole lap. One more thread
// publishes what they have appended, and confirms what the followers have. Nothing is overwritten
// until they have pulled it; any other reader that is lapped learns so from the records.
class Log {
 public:
  // Confirms whatever has been or will be appended.
  static constexpr LogPosition kEverything = std::numeric_limits<LogPosition>::max();

  class alignas(64) Writer {
   public:
    // Makes sure of room for a record of so many bytes, unless the followers are too far behind.
    // Appending comes under a key's lock, where it is too late to wait.
    bool Claim(std::size_t bytes) { return bytes <= claimed_ || ClaimMore(bytes); }
    // Gives back a claim that no Append has used. A writer that is going idle must, or a large one
    // could keep the others waiting for ever.
    void Release() { Spend(0); }

    // Returns the position that a follower must reach to hold `change`, which must be no larger
    // than the log's shape allows. Without a claim, it takes from an eighth of the log that is kept
    // for small records.
    LogPosition Append(const Change& change);
    // The same, for a value of `value_size` bytes that `copy_value` writes.
    LogPosition Append(const Change& change, std::size_t value_size,
                       absl::FunctionRef<void(char*)> copy_value);

   private:
    friend class Log;

    bool ClaimMore(std::size_t bytes);
    void Spend(std::size_t bytes);
    void AwaitPreviousLap(LogPosition position, std::size_t size);

    Log* log_ = nullptr;
    std::size_t claimed_ = 0;
    LogPosition clear_until_ = 0;  // No record that lies a lap before this is unfinished.
    std::atomic<LogPosition> writing_from_ = kEverything;  // No later than the unfinished record.
  };

  Log(LogShape shape, std::size_t writers);
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;

  const LogShape& shape() const { return shape_; }
  Writer& writer(std::size_t index) {
    DCHECK(index < writers_.size());
    return writers_[index];
  }

  // Whether anyone follows. A write that finds it so, under its key's lock, must be appended.
  bool followed() const { return followed_.load(std::memory_order_acquire); }
  void set_followed(bool followed) { followed_ = followed; }

  // Whether every follower knows kExtended, and has been sent the items that one would extend.
  bool takes_extensions() const { return takes_extensions_.load(std::memory_order_acquire); }
  void set_takes_extensions(bool takes) { takes_extensions_ = takes; }

  // A write whose value cannot be appended is logged as a delete, and its key is added here.
  DeferredKeys& deferred() { return deferred_; }

  // The end of the last record that has been begun.
  LogPosition end() const { return end_; }

  // Moves the head up to the first record that is not complete, and returns it.
  LogPosition Publish();
  LogPosition head() const { return HeadWord().load(std::memory_order_acquire); }

  // How far writes may be answered. It falls when another follower is waited for.
  LogPosition confirmed() const { return confirmed_; }
  // How far every follower has come. That is less while one that is being filled trails a little.
  LogPosition pulled() const { return pulled_; }
  void set_confirmed(LogPosition position, LogPosition pulled = kEverything) {
    pulled_ = std::min(position, pulled);
    has_risen_ |= confirmed_.exchange(position) < position;
  }
  // Whether confirmed() has risen since the last call, if only back to where it was then.
  bool TakeRise() { return std::exchange(has_risen_, false); }

  // The published bytes from `position` on, as far as they lie in one piece. They may be
  // overwritten at any time, unless they have yet to be pulled.
  std::string_view BytesFrom(LogPosition position) const;
  // All of its memory, for a network card to read.
  std::span<char> region() const {
    return {region_.get(), LogShape::kRecordsOffset + shape_.capacity};
  }

 private:
  LogPosition FirstUnfinished() const;
  std::atomic_ref<LogPosition> HeadWord() const {
    return std::atomic_ref(*reinterpret_cast<LogPosition*>(region_.get()));
  }

  const LogShape shape_;
  const std::size_t claim_bytes_;  // Claimed ahead, so that writers seldom touch `claims_`.
  const std::unique_ptr<char, decltype(&std::free)> region_;
  std::vector<Writer> writers_;
  std::atomic<bool> followed_ = false;
  std::atomic<bool> takes_extensions_ = false;

  alignas(64) std::atomic<LogPosition> end_ = 0;
  alignas(64) std::atomic<LogPosition> claims_ = 0;  // The end, and what writers may yet add to it.
  std::atomic<LogPosition> confirmed_ = kEverything;
  std::atomic<LogPosition> pulled_ = kEverything;
  bool has_risen_ = false;
  DeferredKeys deferred_;
};

}  // namespace halocache::replication
