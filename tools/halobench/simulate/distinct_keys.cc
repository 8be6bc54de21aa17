#include "tools/halobench/simulate/distinct_keys.h"

#include <xxhash.h>

#include <bit>

#include "absl/container/flat_hash_set.h"

namespace halocache::bench {

absl::StatusOr<std::uint64_t> CountDistinctKeys(RequestSource& source,
                                                const ProgressCallback& progress) {
  constexpr std::size_t kMaxSample = 1 << 20;
  constexpr std::uint64_t kProgressRequests = 1 << 16;
  absl::flat_hash_set<std::uint64_t> sample;
  int halvings = 0;
  const auto is_left_out = [&](std::uint64_t hash) { return std::countl_zero(hash) < halvings; };

  std::uint64_t requests = 0;
  while (const std::optional<Request> request = source.Next()) {
    const std::uint64_t hash = XXH3_64bits(request->key.data(), request->key.size());
    if (!is_left_out(hash)) sample.insert(hash);
    if (sample.size() > kMaxSample) {
      ++halvings;
      absl::erase_if(sample, is_left_out);
    }
    if (++requests % kProgressRequests == 0) {
      progress({"counting keys", requests, source.fraction()});
    }
  }
  if (!source.status().ok()) return source.status();
  return sample.size() << halvings;
}

}  // namespace halocache::bench
