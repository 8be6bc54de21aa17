#pragma once

#include <atomic>

#include "ring/map/time.h"

namespace halocache::server {

// Until when this node may answer for its arc. The agent sets it, and every worker reads it.
class Lease {
 public:
  ring::Instant end() const { return end_.load(std::memory_order_acquire); }
  void set_end(ring::Instant end) { end_ = end; }

  // `now` must have been read after the request was. Then whatever another node acknowledges once
  // the lease has run out is concurrent with the request, and not before it.
  bool Covers(ring::Instant now) const { return now < end(); }

 private:
  std::atomic<ring::Instant> end_;
};

}  // namespace halocache::server
