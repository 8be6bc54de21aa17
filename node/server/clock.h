#pragma once

#include <chrono>

#include "node/cache/item.h"
#include "proto/net/clock.h"

namespace halocache::server {

using ring::Instant;

// Unix time as it was at the start, counted on from there, so that a step in the system's clock
// neither expires items nor revives them.
class Calendar {
 public:
  std::chrono::nanoseconds SinceEpoch(Instant instant) const {
    return start_since_epoch_ + (instant - start_);
  }
  cache::UnixTime SecondsAt(Instant instant) const {
    return std::chrono::floor<std::chrono::seconds>(SinceEpoch(instant)).count();
  }
  Instant start() const { return start_; }

 private:
  Instant start_ = net::Now();
  std::chrono::nanoseconds start_since_epoch_ = std::chrono::system_clock::now().time_since_epoch();
};

}  // namespace halocache::server
