#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "node/cache/eviction/policy.h"

namespace halocache::cache {

// Where the cost of an item comes from. One that the client states always comes first.
enum class CostMode : std::uint8_t {
  kInfer,    // The time from a miss on the key to its store.
  kGiven,    // Nothing is timed.
  kUniform,  // As kInfer, but only for the stats: eviction takes all items to cost the same.
};

struct Options {
  static constexpr std::size_t kMinMemoryBytes = std::size_t{1} << 20;
  static constexpr std::size_t kMaxMemoryBytes = std::size_t{2} << 40;

  // Bounds the items, the index and the eviction policy's state together.
  std::size_t memory_bytes = std::size_t{64} << 20;
  // Each size class is this much larger than the one before.
  double growth_factor = 1.08;
  // The smallest class has at least this much room for a key and its value.
  std::size_t min_payload_bytes = 12;
  // If false, a store fails rather than evict.
  bool evict = true;
  // The most of the memory that copies keep in a node that is full of its own items. From 0 to 1.
  double copy_share = 0.15;
  PolicyOptions eviction;
  std::string_view page_policy = "marginal";  // One of PagePolicyNames().
  CostMode cost = CostMode::kInfer;
  // Makes a run repeatable. Without it the seed is random, as a server's must be.
  std::optional<std::uint64_t> hash_seed;
};

}  // namespace halocache::cache
