#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "halocache/client.h"
#include "proto/net/buffer.h"

// The meta protocol from a client's side: commands to bytes, and bytes to replies. Every command
// has exactly one reply, and replies come in order.
namespace halocache::client {

enum class Verb : std::uint8_t {
  kGet,
  kClaim,  // A get that, on a miss, leaves an empty placeholder for `ttl` and wins it.
  kDescribe,
  kDelete,
  kInvalidate,
  kTouch,
  kSet,
  kAdd,
  kReplace,
  kAppend,
  kPrepend,
  kIncrement,
  kDecrement,
};

// Whether running a command twice can do no worse than cause a miss.
constexpr bool IsRepeatable(Verb verb) { return verb <= Verb::kInvalidate; }

// What to do with a key.
struct Command {
  Verb verb = Verb::kGet;
  std::string_view value;
  std::uint32_t flags = 0;
  std::optional<std::chrono::seconds> ttl;
  std::optional<std::chrono::microseconds> cost;
  std::optional<std::uint64_t> cas;
  std::uint64_t delta = 0;
  std::optional<std::uint64_t> initial;
};

struct Reply {
  enum class Code : std::uint8_t { kFailed, kDone, kAbsent, kExists, kNotStored };

  // It stands for a value that someone is computing.
  bool is_placeholder() const { return (won || claimed) && empty && !item.stale; }
  bool is_fresh() const { return code == Code::kDone && !item.stale && !is_placeholder(); }

  Code code = Code::kFailed;
  bool won = false;      // This client is now the one to recompute the item.
  bool claimed = false;  // Another is.
  bool empty = false;    // The item has no bytes, whether or not they were asked for.
  std::optional<std::chrono::microseconds> cost;  // After kDescribe, if the node tells it.
  absl::Status failure;
  Item item;
};

// Refuses what a node would not read as one command.
absl::Status Validate(const Command& command, std::string_view key);

// Appends a valid command. With `from_copy`, a get asks for the receiver's own copy of the key.
void Encode(const Command& command, std::string_view key, bool from_copy, net::Buffer& out);

// Returns the size of the reply that `input` starts with: 0 while it is incomplete, and nothing if
// it is not a reply.
std::optional<std::size_t> ParseReply(std::string_view input, Reply& reply);

// The start of what a peer sent, fit for an error message.
std::string Excerpt(std::string_view input);

}  // namespace halocache::client
