#include "tools/halobench/load/connected_load.h"

#include <algorithm>
#include <future>
#include <utility>

#include "tools/halobench/descriptor_limit.h"

namespace halocache::bench {

ConnectedLoad::ConnectedLoad(LoadOptions options)
    : options_(std::move(options)), popularity_(options_.keys, options_.zipf_exponent) {}

// Deals the connections out among the workers, and among the addresses.
absl::Status ConnectedLoad::Connect() {
  RaiseDescriptorLimit();
  while (workers_.size() < std::min(options_.threads, options_.connections)) {
    workers_.emplace_back(options_, popularity_);
  }
  for (std::uint32_t i = 0; i < options_.connections; ++i) {
    absl::StatusOr<Connection> connection =
        Connection::Open(options_.addresses[i % options_.addresses.size()], options_.access);
    if (!connection.ok()) return connection.status();
    workers_[i % workers_.size()].Add(*std::move(connection), i);
  }
  return absl::OkStatus();
}

absl::StatusOr<LoadResult> ConnectedLoad::Run(std::chrono::milliseconds duration,
                                              const ProgressCallback& progress,
                                              absl::FunctionRef<bool()> is_over) {
  constexpr std::chrono::milliseconds kProgressInterval{100};
  const CpuTime cpu_before = OwnCpuTime();
  const auto elapsed = [start = std::chrono::steady_clock::now()] {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start);
  };
  std::stop_source finish;
  std::stop_source failure;
  std::vector<std::future<absl::Status>> runs;
  runs.reserve(workers_.size());
  for (Worker& worker : workers_) {
    runs.push_back(std::async(std::launch::async, [&] {
      absl::Status status = worker.Run(duration, finish.get_token(), failure.get_token());
      if (!status.ok()) failure.request_stop();
      return status;
    }));
  }
  absl::Status status;
  for (std::future<absl::Status>& run : runs) {
    while (run.wait_for(kProgressInterval) != std::future_status::ready) {
      progress(ProgressAt(elapsed() / duration));
      if (is_over()) finish.request_stop();
    }
    status.Update(run.get());
  }
  if (!status.ok()) return status;

  LoadResult result{.seconds = elapsed().count(), .own_cpu = OwnCpuTime() - cpu_before};
  for (const Worker& worker : workers_) result.counts.Merge(worker.counts());
  return result;
}

Progress ConnectedLoad::ProgressAt(double fraction_of_time) const {
  double requests = 0;
  Progress progress{options_.prefill == LoadOptions::Prefill::kOnly ? "prefill" : "load"};
  for (const Worker& worker : workers_) {
    requests += worker.requests_so_far();
    progress.operations += worker.operations_so_far();
  }
  progress.fraction = options_.requests ? requests / *options_.requests : fraction_of_time;
  return progress;
}

}  // namespace halocache::bench
