#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "tools/halobench/workload/request_source.h"

namespace halocache::bench {

struct WorkloadOptions {
  // Of the largest tenant. The times at which a workload changes scale with it.
  std::optional<std::uint32_t> keys;
  std::uint64_t warmup = 0;               // Requests in addition to `requests`.
  std::optional<std::uint64_t> requests;  // By default, in proportion to `keys`.
  std::uint64_t seed = 1;
};

std::vector<std::string_view> WorkloadNames();

// Returns null if no workload has that name. The same options give the same requests.
std::unique_ptr<RequestSource> MakeWorkload(std::string_view name, const WorkloadOptions& options);

}  // namespace halocache::bench
