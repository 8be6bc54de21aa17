#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/halobench/workload/request_source.h"

namespace halocache::bench {

enum class TraceFormat { kAuto, kCsv, kKeys, kTwitter, kAccessLog };

struct TraceOptions {
  TraceFormat format = TraceFormat::kAuto;
  std::vector<std::string> columns;  // The names that a CSV file without a header would have.
  std::uint32_t default_value_bytes = 100;
  std::uint64_t warmup = 0;               // A trace must be longer than this.
  std::optional<std::uint64_t> requests;  // The most to read after the warm-up.
};

// Streams the file at `path`, or standard input for "-". A key that memcached would not take is
// replaced by its hash. Errors, here and later, name the file, the line and the cause.
absl::StatusOr<std::unique_ptr<RequestSource>> OpenTrace(const std::string& path,
                                                         const TraceOptions& options);

}  // namespace halocache::bench
