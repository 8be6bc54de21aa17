#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace halocache::bench {

// An application's need for one value, which it recomputes and stores if the cache lacks it.
struct Request {
  std::string_view key;  // Always a legal memcached key.
  std::uint32_t value_bytes = 0;
  std::optional<std::uint32_t> cost_us;
};

// A stream of requests: a trace file, or a named workload.
class RequestSource {
 public:
  virtual ~RequestSource() = default;

  // Returns nothing at the end, or after an error. The key lasts until the next call.
  virtual std::optional<Request> Next() = 0;
  virtual absl::Status status() const { return absl::OkStatus(); }

  // How much of the stream has been read, if its length is known.
  virtual std::optional<double> fraction() const = 0;

  // What the stream was taken to be, and what has been left out of it so far. Printable ASCII.
  virtual std::string Describe() const = 0;
};

}  // namespace halocache::bench
