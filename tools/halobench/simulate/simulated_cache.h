#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "tools/halobench/workload/request_source.h"

namespace halocache::bench {

enum class CapacityUnit {
  kItems,  // One size class with exactly that many chunks. Sizes are ignored.
  kBytes,  // The node's whole cache, with that `-m`.
};

// A cache together with its look-aside client.
class SimulatedCache {
 public:
  // With a capacity in bytes, larger values are not kept, as under the node's default `-I`.
  static constexpr std::size_t kMaxValueBytes = 1 << 20;

  virtual ~SimulatedCache() = default;

  // Returns whether the key was there, and stores it if not. `hash` can stand in for the key.
  virtual bool Access(const Request& request, std::uint64_t hash) = 0;
};

// In bytes, an item takes its header, key and value, with no slabs to round up to and no index.
std::unique_ptr<SimulatedCache> MakePlainLru(CapacityUnit unit, std::uint64_t capacity);

// `policy` must be one of cache::PolicyNames(), and outlive the result.
absl::StatusOr<std::unique_ptr<SimulatedCache>> MakeNodeCache(std::string_view policy,
                                                              CapacityUnit unit,
                                                              std::uint64_t capacity);

}  // namespace halocache::bench
