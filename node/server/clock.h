#pragma once

#include <chrono>

#include "node/cache/cache.h"
#include "proto/net/clock.h"

namespace halocache::server {

using ring::Instant;

// Unix time as it was at the start, counted on from there, so that a step in the system's clock
// neither expires items nor revives them.
struct Calendar {
  static Calendar FromSystem() {
    return {net::Now(), std::chrono::system_clock::now().time_since_epoch()};
  }

  cache::UnixTime SecondsAt(Instant instant) const {
    return std::chrono::floor<std::chrono::seconds>(start_since_epoch + (instant - start)).count();
  }

  Instant start;
  std::chrono::nanoseconds start_since_epoch;
};

// Tells the time to a cache, which reads no clock. Thread-safe.
class CacheClock {
 public:
  CacheClock(cache::Cache& cache, Calendar calendar) : cache_(cache), calendar_(calendar) {}

  void AdvanceTo(Instant now) const {
    cache_.AdvanceTo(calendar_.SecondsAt(now));
    cache_.AdvanceStopwatch(std::chrono::floor<std::chrono::microseconds>(now - calendar_.start));
  }

  const Calendar& calendar() const { return calendar_; }

 private:
  cache::Cache& cache_;
  const Calendar calendar_;
};

}  // namespace halocache::server
