#include "tools/halobench/load/load.h"

#include <algorithm>
#include <set>

#include "absl/strings/str_cat.h"
#include "tools/halobench/load/connected_load.h"

namespace halocache::bench {
namespace {

constexpr double kMaxBytesInFlight = 4.0 * (1 << 30);

absl::StatusOr<LoadResult> Measure(const LoadOptions& options, const ProgressCallback& progress) {
  ConnectedLoad load(options);
  if (absl::Status status = load.Connect(); !status.ok()) return status;

  std::set<std::string> servers(options.addresses.begin(), options.addresses.end());
  servers.insert(options.cpu_addresses.begin(), options.cpu_addresses.end());
  const std::optional<CpuTime> before = ServerCpuTime(servers, options.access);
  absl::StatusOr<LoadResult> result = load.Run(options.duration, progress, [] { return false; });
  if (!result.ok() || !before) return result;
  if (const std::optional<CpuTime> after = ServerCpuTime(servers, options.access)) {
    result->server_cpu = *after - *before;
  }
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
  longest_own_pause = std::max(longest_own_pause, other.longest_own_pause);
}

absl::Status Check(const LoadOptions& options) {
  if (options.connections < options.addresses.size()) {
    return absl::InvalidArgumentError(
        absl::StrCat(options.addresses.size(), " addresses need at least as many --connections"));
  }
  if (options.cost_us && options.access.protocol == &BinaryProtocol()) {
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

LoadOptions PrefillOptions(LoadOptions options) {
  // memcached 1.6.18 can stall on a batch that takes several TLS records.
  const std::uint32_t batch_bytes = options.access.tls ? 2 << 10 : 64 << 10;
  constexpr std::uint32_t kMaxConnections = 8;
  options.prefill = LoadOptions::Prefill::kOnly;
  options.requests = options.keys;
  options.connections = std::min(options.connections, kMaxConnections);
  options.pipeline = 1 + batch_bytes / (options.key_bytes + options.max_value_bytes);
  options.multi_get = 1;
  options.rate.reset();
  return options;
}

absl::StatusOr<LoadResult> RunLoad(const LoadOptions& options, const ProgressCallback& progress) {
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
