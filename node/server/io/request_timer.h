#pragma once

#include <cstdint>
#include <optional>

#include "node/server/clock.h"
#include "node/server/counters.h"

namespace halocache::server {

// Times one connection's requests, from the start of their batch until their replies have been
// sent. It reads no clock, and records once for all the batches that are sent together.
class RequestTimer {
 public:
  // What befalls a batch: it runs, perhaps many times, and may wait for other nodes in between.
  void OnRun(Instant now) {
    if (!running_) running_ = Span{.start = now};
  }
  void OnForwarded() {
    if (running_) running_->route = RequestRoute::kForwarded;
  }
  void OnAnswered(std::uint32_t requests) {
    if (!running_) return;
    if (unsent_requests_ == 0) unsent_ = *running_;
    if (running_->route == RequestRoute::kForwarded) unsent_.route = RequestRoute::kForwarded;
    unsent_requests_ += requests;
    running_.reset();
  }

  // The output is empty.
  void OnSent(Instant now, Counters& counters) {
    if (unsent_requests_ == 0) return;
    counters.Add(unsent_.route, now - unsent_.start, unsent_requests_);
    unsent_requests_ = 0;
  }

 private:
  struct Span {
    Instant start;
    RequestRoute route = RequestRoute::kLocal;
  };

  std::optional<Span> running_;
  Span unsent_;
  std::uint32_t unsent_requests_ = 0;
};

}  // namespace halocache::server
