#pragma once

#include <chrono>
#include <deque>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "tools/halobench/load/load.h"
#include "tools/halobench/load/worker.h"

namespace halocache::bench {

// A load's connections and threads, for a caller that does its own measuring around each run.
class ConnectedLoad {
 public:
  explicit ConnectedLoad(LoadOptions options);
  ConnectedLoad(const ConnectedLoad&) = delete;
  ConnectedLoad& operator=(const ConnectedLoad&) = delete;

  absl::Status Connect();

  // May be repeated unless it fails, and goes on with the same sequence of requests. `is_over` is
  // asked about ten times a second, and can end it early. The result has no `server_cpu`.
  absl::StatusOr<LoadResult> Run(std::chrono::milliseconds duration,
                                 const ProgressCallback& progress,
                                 absl::FunctionRef<bool()> is_over);

 private:
  Progress ProgressAt(double fraction_of_time) const;

  const LoadOptions options_;
  const Zipf popularity_;
  std::deque<Worker> workers_;
};

}  // namespace halocache::bench
