#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "ring/balance/load_report.h"
#include "ring/map/position.h"
#include "ring/map/time.h"

namespace halocache::ring {

// A look at the request path. Counters run from the start of the process.
struct Reading {
  std::uint64_t requests = 0;
  std::uint64_t writes = 0;
  std::uint64_t forwarded = 0;
  Duration worker_time{};  // The CPU time of the average worker.
  double run_queue = 0;
  double memory_used = 0;
  std::vector<Position> sample;  // Of the requests since the last reading.
};

// Sums readings up into one report for each window during which the arc stood still.
class LoadMeter {
 public:
  // Returns a report if this reading ends a window, or null.
  std::shared_ptr<const LoadReport> Add(const Reading& reading, std::optional<Arc> arc,
                                        Instant now);

 private:
  struct Point {
    Position position{};
    double requests = 0;
  };

  void Begin(const Reading& reading, std::optional<Arc> arc, Instant now);
  std::vector<LoadReport::Slice> Slices(Arc arc, double requests_per_s);

  std::uint64_t windows_ = 0;
  std::optional<Arc> arc_;
  Instant began_;
  Reading first_;
  std::uint64_t requests_ = 0;
  std::vector<Point> points_;
};

}  // namespace halocache::ring
