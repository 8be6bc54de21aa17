#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/status/status.h"

namespace halocache::bench {

struct LimitOptions {
  std::uint16_t port = 0;  // On 127.0.0.1.
  std::size_t value_bytes = 100;
  bool try_io_uring = true;
};

// Serves on one thread, stores nothing, and reads and writes as a node does. So its CPU time is
// what the sockets alone cost. Returns only if it cannot start.
absl::Status ServeAsLimit(const LimitOptions& options);

}  // namespace halocache::bench
