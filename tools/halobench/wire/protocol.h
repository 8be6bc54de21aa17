#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "proto/net/buffer.h"

namespace halocache::bench {

inline constexpr std::size_t kMaxKeyBytes = 250;
inline constexpr std::size_t kMaxValueBytes = std::size_t{1} << 30;

enum class RequestKind : std::uint8_t { kGet, kMultiGet, kSet, kStats };

// One unit of a server's answer. The views point into the parsed input.
struct Reply {
  enum class Kind : std::uint8_t {
    kIncomplete,  // More input is needed.
    kValue,       // An item or a statistic. `key` is empty where the protocol leaves it out.
    kDone,        // Stored, not found, or the end of a list.
    kRefused,     // The server understood and declined; `value` says why.
    kUnexpected,  // Malformed, or no answer to this request; `value` shows it.
  };

  Kind kind = Kind::kIncomplete;
  bool last = true;       // Whether the request is now answered in full.
  std::size_t bytes = 0;  // Of input that it took.
  std::string_view key;
  std::string_view value;
};

// The client's side of one memcached protocol. Stateless. Keys must be legal memcached keys.
class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual std::string_view name() const = 0;

  // One key makes a kGet, and more make a kMultiGet.
  virtual void AppendGet(std::span<const std::string_view> keys, net::Buffer& out) const = 0;

  // Returns the room for the value, to be filled before the next write to `out`.
  virtual std::span<char> AppendSet(std::string_view key, std::size_t value_bytes,
                                    std::optional<std::uint32_t> cost_us,
                                    net::Buffer& out) const = 0;

  virtual void AppendStats(net::Buffer& out) const = 0;

  // Parses the front of `input` as an answer to `request`.
  virtual Reply Parse(std::string_view input, RequestKind request) const = 0;
};

const Protocol& TextProtocol();
const Protocol& MetaProtocol();
const Protocol& BinaryProtocol();  // Has no way to state a cost, and drops it.

}  // namespace halocache::bench
