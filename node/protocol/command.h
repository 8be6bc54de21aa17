#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

// What the text, meta and binary protocols have in common: a request, and its result.
namespace halocache::protocol {

// The release of memcached whose protocol this is.
inline constexpr std::string_view kProtocolVersion = "1.6.45";

inline constexpr std::size_t kMaxKeyBytes = 250;

// A time to live as clients give it: 0 for ever, up to 30 days a duration, and else a Unix time.
using Ttl = std::uint32_t;
inline constexpr Ttl kMaxRelativeTtl = 30 * 24 * 60 * 60;
inline constexpr Ttl kExpiredTtl = kMaxRelativeTtl + 1;

// Whether an item passes `-I`. The overhead is memcached's, so that the same values are refused.
constexpr bool IsTooLarge(std::size_t key_size, std::size_t value_size, std::uint32_t flags,
                          std::size_t max_item_bytes) {
  return key_size + value_size + (flags == 0 ? 59 : 63) > max_item_bytes;
}

// The numbers of the keyed operations, of StoreMode, Option and Status travel between nodes.
enum class Op : std::uint8_t {
  // Run by the owner of `key`.
  kGet = 0,
  kStore = 1,
  kDelete = 2,
  kIncrement = 3,
  kDecrement = 4,

  // The reply is known already: `text`, or in binary, `status`.
  kReply,

  // Run by the node that was asked, after all earlier commands and before any later one.
  kClose,        // Replies as kReply does, then closes.
  kLogin,        // `key` is the user, and `value` the password.
  kFlush,        // At `ttl`.
  kStats,        // `text` holds the arguments.
  kVerbosity,    // To `delta`.
  kMemoryLimit,  // To `delta` MiB.
  kMovePage,     // From class `initial`, or any if that is 0, to class `delta`.
  kAutomove,     // On unless `delta` is 0.
  kDumpKeys,     // Of the classes in `text`.
  kListNodes,    // As a reply to a get, if there is a `key`.
  kRefreshCertificates,
  kShutdown,
};

constexpr bool IsKeyed(Op op) { return op < Op::kReply; }
constexpr bool IsBarrier(Op op) { return op > Op::kReply; }

enum class StoreMode : std::uint8_t { kSet = 0, kAdd = 1, kReplace = 2, kAppend = 3, kPrepend = 4 };

enum Option : std::uint16_t {
  kReturnValue = 1 << 0,
  kNoBump = 1 << 1,             // A get that does not count as a use.
  kUncounted = 1 << 2,          // A get that does not show in the stats.
  kMayWin = 1 << 3,             // A get that can be told to recompute the item.
  kTouch = 1 << 4,              // Gives the present item `ttl`.
  kVivify = 1 << 5,             // Creates a missing item, with `vivify_ttl`.
  kRecache = 1 << 6,            // Wins if the item expires before `recache_ttl`,
  kRecacheAfterTouch = 1 << 7,  // as it stands after kTouch rather than before.
  kCompareCas = 1 << 8,         // With `cas`.
  kChooseCas = 1 << 9,          // The new item gets `new_cas`.
  kInvalidate = 1 << 10,        // Leaves the item there, marked stale.
  kEmptyValue = 1 << 11,        // A delete that leaves an item with no value.
  kStatedCost = 1 << 12,
  kOversized = 1 << 13,      // A store whose value was too large to read.
  kDropOnFailure = 1 << 14,  // If there is no room for a store, the old item goes too.
  kReturnCost = 1 << 15,     // Of a get that is kUncounted.
  kHasWaits = kReturnCost,   // Of a forwarded store: `delta` and `initial` time its recomputation.
};

enum class Status : std::uint8_t {
  kOk = 0,
  kNotFound = 1,
  kExists = 2,  // With another CAS value.
  kNotStored = 3,
  kNotNumeric = 4,
  kTooLarge = 5,
  kNoMemory = 6,
  kUnavailable = 7,  // The key's owner did not answer. A write may or may not have been made.
  kInvalid,
  kUnknownCommand,
  kDenied,
};

// The shape of the reply.
enum class Form : std::uint8_t {
  kValue,         // get, gat
  kValueWithCas,  // gets, gats
  kLine,          // Every other classic command.
  kMeta,
  kMetaDebug,
  kBinary,
  kPeer,
};

// The views point into the bytes that were parsed, or into the Batch.
struct Command {
  Op op = Op::kReply;
  StoreMode mode = StoreMode::kSet;
  std::uint16_t options = 0;
  std::uint32_t flags = 0;
  Ttl ttl = 0;
  Ttl vivify_ttl = 0;
  Ttl recache_ttl = 0;
  std::uint32_t cost_microseconds = 0;
  std::uint64_t cas = 0;
  std::uint64_t new_cas = 0;
  std::uint64_t delta = 0;
  std::uint64_t initial = 0;
  std::string_view key;
  std::string_view value;

  // The rest is for the reply, and stays on the node that the client asked.
  std::string_view text;  // Of a keyed meta command, its flags.
  Form form = Form::kLine;
  Status status = Status::kOk;
  bool quiet = false;
  bool last_key = false;  // Of a classic get.
  bool base64_key = false;
  bool from_copy = false;  // A get that this node may answer as a follower.
  std::uint8_t opcode = 0;
  std::uint32_t opaque = 0;

  bool Has(Option option) const { return (options & option) != 0; }
  bool writes() const { return op != Op::kGet || (options & (kTouch | kVivify)) != 0; }
};

struct Result {
  static constexpr std::uint32_t kForEver = UINT32_MAX;

  Status status = Status::kOk;
  bool has_value = false;  // `value_size` bytes go with it.
  bool created = false;    // By kVivify.
  bool won = false;        // This client is to recompute the item.
  bool claimed = false;    // Another client is.
  bool stale = false;
  bool fetched = false;   // Before this command, as is `idle_seconds`.
  bool has_cost = false;  // It was asked for, and the owner is new enough to tell.
  std::uint8_t size_class = 0;
  std::uint32_t idle_seconds = 0;
  std::uint32_t flags = 0;
  std::uint32_t value_size = 0;
  std::uint32_t seconds_left_before = kForEver;
  std::uint32_t seconds_left = kForEver;
  std::uint32_t cost_microseconds = 0;
  std::uint64_t cas = 0;
  std::uint64_t number = 0;  // After an increment or decrement. After a get, the item's bytes.
};

}  // namespace halocache::protocol
