#include "tools/halobench/load/load.h"

#include <sys/resource.h>

#include <algorithm>
#include <deque>
#include <future>
#include <set>

#include "absl/strings/str_cat.h"
#include "tools/halobench/load/worker.h"

namespace halocache::bench {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds kProgressInterval{100};
constexpr double kMaxBytesInFlight = 4.0 * (1 << 30);

// The usual soft limit of 1024 would cap the connections.
void RaiseDescriptorLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

LoadOptions PrefillOptions(LoadOptions options) {
  constexpr std::uint32_t kBatchBytes = 64 << 10;
  constexpr std::uint32_t kMaxConnections = 8;
  options.prefill = LoadOptions::Prefill::kOnly;
  options.requests = options.keys;
  options.connections = std::min(options.connections, kMaxConnections);
  options.pipeline = 1 + kBatchBytes / (options.key_bytes + options.max_value_bytes);
  options.multi_get = 1;
  return options;
}

// Deals the connections out among the workers, and among the addresses.
absl::Status Connect(const LoadOptions& options, std::deque<Worker>& workers) {
  for (std::uint32_t i = 0; i < options.connections; ++i) {
    absl::StatusOr<Connection> connection = Connection::Open(
        options.addresses[i % options.addresses.size()], *options.protocol, options.timeout);
    if (!connection.ok()) return connection.status();
    workers[i % workers.size()].Add(*std::move(connection), i);
  }
  return absl::OkStatus();
}

Progress ProgressOf(const LoadOptions& options, const std::deque<Worker>& workers,
                    std::chrono::duration<double> elapsed) {
  double requests = 0;
  Progress progress{options.prefill == LoadOptions::Prefill::kOnly ? "prefill" : "load"};
  for (const Worker& worker : workers) {
    requests += worker.requests_so_far();
    progress.operations += worker.operations_so_far();
  }
  progress.fraction = options.requests ? requests / *options.requests : elapsed / options.duration;
  return progress;
}

absl::Status RunWorkers(const LoadOptions& options, std::deque<Worker>& workers,
                        const ProgressCallback& progress) {
  const Clock::time_point start = Clock::now();
  std::stop_source failure;
  std::vector<std::future<absl::Status>> runs;
  runs.reserve(workers.size());
  for (Worker& worker : workers) {
    runs.push_back(std::async(std::launch::async, [&worker, &failure] {
      absl::Status status = worker.Run(failure.get_token());
      if (!status.ok()) failure.request_stop();
      return status;
    }));
  }
  absl::Status status;
  for (std::future<absl::Status>& run : runs) {
    while (run.wait_for(kProgressInterval) != std::future_status::ready) {
      progress(ProgressOf(options, workers, Clock::now() - start));
    }
    status.Update(run.get());
  }
  return status;
}

absl::StatusOr<LoadResult> Measure(const LoadOptions& options, const ProgressCallback& progress) {
  const Zipf popularity(options.keys, options.zipf_exponent);
  std::deque<Worker> workers;
  while (workers.size() < std::min(options.threads, options.connections)) {
    workers.emplace_back(options, popularity);
  }
  if (absl::Status status = Connect(options, workers); !status.ok()) return status;

  std::set<std::string> servers(options.addresses.begin(), options.addresses.end());
  servers.insert(options.cpu_addresses.begin(), options.cpu_addresses.end());
  const auto server_cpu = [&] {
    return ServerCpuTime(servers, *options.protocol, options.timeout);
  };

  const std::optional<CpuTime> server_before = server_cpu();
  const CpuTime own_before = OwnCpuTime();
  const Clock::time_point start = Clock::now();
  if (absl::Status status = RunWorkers(options, workers, progress); !status.ok()) return status;

  LoadResult result{.seconds = std::chrono::duration<double>(Clock::now() - start).count(),
                    .own_cpu = OwnCpuTime() - own_before};
  if (server_before) {
    if (const std::optional<CpuTime> after = server_cpu()) {
      result.server_cpu = *after - *server_before;
    }
  }
  for (const Worker& worker : workers) result.counts.Merge(worker.counts());
  return result;
}

}  // namespace

void LoadCounts::Merge(const LoadCounts& other) {
  requests += other.requests;
  gets += other.gets;
  sets += other.sets;
  hits += other.hits;
  if (wrong_values == 0) first_wrong_key = other.first_wrong_key;
  wrong_values += other.wrong_values;
  refusals.Add(other.refusals.first, other.refusals.count);
  latency.Merge(other.latency);
}

absl::Status Check(const LoadOptions& options) {
  if (options.connections < options.addresses.size()) {
    return absl::InvalidArgumentError(
        absl::StrCat(options.addresses.size(), " addresses need at least as many --connections"));
  }
  if (options.cost_us && options.protocol == &BinaryProtocol()) {
    return absl::InvalidArgumentError("the binary protocol cannot state a --cost");
  }
  if (options.verify && options.min_value_bytes == 0) {
    return absl::InvalidArgumentError("--verify needs a --value-size of at least 1");
  }
  // A key is held twice and has a view and a header; replies are dropped as they arrive.
  const double request_bytes = options.multi_get * (2.0 * options.key_bytes + 64) +
                               (options.set_ratio > 0 ? options.max_value_bytes : 0);
  if (request_bytes * options.pipeline * options.connections > kMaxBytesInFlight) {
    return absl::InvalidArgumentError(
        "over 4 GiB of requests would be in flight. "
        "Lower --connections, --pipeline, --multi-get or --value-size.");
  }
  return absl::OkStatus();
}

absl::StatusOr<LoadResult> RunLoad(const LoadOptions& options, const ProgressCallback& progress) {
  RaiseDescriptorLimit();
  Refusals refusals;
  if (options.prefill != LoadOptions::Prefill::kNo) {
    absl::StatusOr<LoadResult> prefill = Measure(PrefillOptions(options), progress);
    if (!prefill.ok() || options.prefill == LoadOptions::Prefill::kOnly) return prefill;
    refusals = prefill->counts.refusals;
  }
  absl::StatusOr<LoadResult> result = Measure(options, progress);
  if (result.ok()) result->counts.refusals.Add(refusals.first, refusals.count);
  return result;
}

}  // namespace halocache::bench
