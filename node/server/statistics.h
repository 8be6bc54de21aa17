#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>
#include <vector>

#include "node/server/admin/prefix_stats.h"
#include "node/server/counters.h"
#include "node/server/execute/key_sampler.h"
#include "node/server/settings.h"

namespace halocache::server {

// All that a server counts and samples. Thread-safe.
class Statistics {
 public:
  explicit Statistics(const Settings& settings)
      : prefixes(settings.prefix_delimiter, settings.prefix_stats),
        tracks_sizes(settings.track_sizes),
        counters_(settings.threads + 1) {}

  Counters& OfWorker(std::size_t index) { return counters_[index]; }
  Counters& OfAcceptor() { return counters_.back(); }

  Totals SinceStart() const {
    Totals sum;
    for (const Counters& part : counters_) part.AddTo(sum);
    return sum;
  }
  Totals SinceReset() {
    const std::lock_guard lock(reset_mutex_);
    return SinceStart() -= at_reset_;
  }
  void Reset() {
    const std::lock_guard lock(reset_mutex_);
    at_reset_ = SinceStart();
    prefixes.Reset();
  }

  PrefixStats prefixes;
  std::atomic<bool> tracks_sizes;
  alignas(64) KeySampler sampler;

 private:
  std::vector<Counters> counters_;
  std::mutex reset_mutex_;
  Totals at_reset_;
};

}  // namespace halocache::server
