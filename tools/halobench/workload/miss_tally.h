#pragma once

#include <cstdint>
#include <optional>

namespace halocache::bench {

// What a cache made of some requests.
struct MissTally {
  static constexpr std::uint32_t kUnstatedCostUs = 1;

  std::uint64_t requests = 0;
  std::uint64_t misses = 0;
  std::uint64_t cost_us = 0;  // Of all the requests: the price of having no cache.
  std::uint64_t miss_cost_us = 0;

  void Count(bool hit, std::optional<std::uint32_t> request_cost_us) {
    ++requests;
    cost_us += request_cost_us.value_or(kUnstatedCostUs);
    if (hit) return;
    ++misses;
    miss_cost_us += request_cost_us.value_or(kUnstatedCostUs);
  }

  double miss_ratio() const { return 1.0 * misses / requests; }
  double miss_cost_ratio() const { return cost_us == 0 ? 0 : 1.0 * miss_cost_us / cost_us; }
};

}  // namespace halocache::bench
