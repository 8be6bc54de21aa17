#include "tools/halobench/simulate/simulate.h"

#include <xxhash.h>

#include <algorithm>
#include <atomic>
#include <future>
#include <thread>

#include "node/cache/eviction/policy.h"

namespace halocache::bench {
namespace {

// A stretch of requests. Each cache takes a whole one in turn, and so stays warm in the processor.
class Block {
 public:
  // Returns false if `source` has no more.
  bool Read(RequestSource& source) {
    constexpr std::size_t kRequests = 1 << 16;
    start_ = end();
    accesses_.resize(kRequests);
    std::size_t count = 0;
    for (; count < kRequests; ++count) {
      const std::optional<Request> request = source.Next();
      if (!request) break;
      Access& access = accesses_[count];
      access.key = request->key;
      access.request = {access.key, request->value_bytes, request->cost_us};
      access.hash = XXH3_64bits(access.key.data(), access.key.size());
    }
    accesses_.resize(count);
    return count > 0;
  }

  void Play(SimulatedCache& cache, std::uint64_t warmup, MissTally& tally) const {
    MissTally local = tally;  // Neighbouring tallies belong to other threads.
    std::uint64_t position = start_;
    for (const Access& access : accesses_) {
      const bool hit = cache.Access(access.request, access.hash);
      if (position++ >= warmup) local.Count(hit, access.request.cost_us);
    }
    tally = local;
  }

  std::uint64_t end() const { return start_ + accesses_.size(); }

 private:
  struct Access {
    std::string key;
    Request request;
    std::uint64_t hash = 0;
  };

  std::uint64_t start_ = 0;
  std::vector<Access> accesses_;
};

struct Run {
  std::unique_ptr<SimulatedCache> cache;
  MissTally* tally;
};

void PlayOnAllCores(const Block& block, std::vector<Run>& runs, std::uint64_t warmup) {
  std::atomic<std::size_t> next = 0;
  const auto work = [&] {
    for (std::size_t i = next++; i < runs.size(); i = next++) {
      block.Play(*runs[i].cache, warmup, *runs[i].tally);
    }
  };
  std::vector<std::future<void>> threads(
      std::clamp<std::size_t>(std::thread::hardware_concurrency(), 1, runs.size()));
  for (std::future<void>& thread : threads) thread = std::async(std::launch::async, work);
  for (std::future<void>& thread : threads) thread.get();
}

}  // namespace

std::vector<std::string> PolicyNames() {
  std::vector<std::string> names{std::string(kPlainLru)};
  for (const std::string_view name : cache::PolicyNames()) names.emplace_back(name);
  return names;
}

absl::StatusOr<SimulationResult> Simulate(RequestSource& source, const SimulationOptions& options,
                                          const ProgressCallback& progress) {
  SimulationResult result{.unit = options.unit, .capacities = options.capacities};
  result.curves.reserve(options.policies.size());
  std::vector<Run> runs;
  for (const std::string& policy : options.policies) {
    result.curves.push_back({policy, std::vector<MissTally>(options.capacities.size())});
    for (std::size_t i = 0; i < options.capacities.size(); ++i) {
      absl::StatusOr<std::unique_ptr<SimulatedCache>> cache =
          policy == kPlainLru ? MakePlainLru(options.unit, options.capacities[i])
                              : MakeNodeCache(policy, options.unit, options.capacities[i]);
      if (!cache.ok()) return cache.status();
      runs.push_back({*std::move(cache), &result.curves.back().tallies[i]});
    }
  }

  for (Block block; block.Read(source);) {
    PlayOnAllCores(block, runs, options.warmup);
    progress({"simulate", block.end(), source.fraction()});
  }
  if (!source.status().ok()) return source.status();
  result.source = source.Describe();
  return result;
}

}  // namespace halocache::bench
