#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

// The bytes of the log. docs/replication.md has the grammar.
namespace halocache::replication {

// Of the records, and of the region that holds them.
inline constexpr std::uint32_t kFormat = 1;

// The number of bytes that a log had taken before a record, which is that record's sequence number.
using LogPosition = std::uint64_t;

enum class Kind : std::uint8_t {
  kStored = 1,
  kDeleted = 2,
  kTouched = 3,  // The item with this `cas` has a new `expiry`.
  kHot = 4,      // As kStored, of an item that is being read.
  kControl = 5,  // From the owner to its followers. `value` means nothing to the log.

  // These are written as a kDeleted with a trait, which is what an older follower takes them for.
  kPiece = 6,     // `value` is a Piece of an item that is too large for one record.
  kExtended = 7,  // As kStored, but `value` is only the Extension that an append or prepend made.
};

// The state in which a write left a key.
struct Change {
  Kind kind = Kind::kDeleted;
  std::uint8_t cost = 0;  // round(8 * log2(microseconds)).
  bool stale = false;
  bool claimed = false;
  std::uint8_t uses = 0;  // How often the item has lately been used, up to kMaxUses. 0: not known.
  std::uint32_t flags = 0;
  std::uint32_t expiry = 0;  // A Unix time, or the largest value for never.
  std::uint64_t cas = 0;
  std::string_view key;  // At most 255 bytes.
  std::string_view value;
  std::uint32_t standing = 0;  // Not in this record, but in one before it. See Store::Resend.
};

inline constexpr std::uint8_t kMaxUses = 15;

inline constexpr std::size_t kHeaderBytes = 40;

constexpr std::size_t RecordBytes(std::size_t key_size, std::size_t value_size) {
  return kHeaderBytes + key_size + value_size;
}

// Makes a log's checksums its own, so that no value can pass for one of its records.
enum class Salt : std::uint64_t {};

// Completes the record of `size` bytes at `record`, whose value is in place, at its end.
void Seal(const Change& change, LogPosition position, Salt salt, char* record, std::size_t size);

struct Reading {
  enum Outcome : std::uint8_t { kWhole, kPartial, kInvalid };

  Outcome outcome = kInvalid;
  std::size_t size = 0;
  Change change;  // Points into the bytes that were read.
};

// Reads the record that `bytes` starts with, which must be the one at `position`. One that is torn,
// overwritten, corrupt, out of order or larger than `max_bytes` is invalid.
Reading ReadRecord(std::string_view bytes, LogPosition position, Salt salt, std::size_t max_bytes);

}  // namespace halocache::replication
