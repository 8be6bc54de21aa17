// The methods that measure what a server spends: CPU time, and memory.

#include <array>

#include "tools/halobench/compare/methods.h"

namespace halocache::bench {
namespace {

constexpr Figure kCost{"cpu_ns_per_operation", "CPU ns/operation"};

Trial::Samples TakeCost(Trial& trial, const Server& server, const LoadOptions& options) {
  ConnectedLoad load(options);
  if (absl::Status status = trial.WarmUp(load, server); !status.ok()) return status;
  const double before = server.cpu_seconds();
  const absl::StatusOr<LoadResult> result = trial.Run(load, server, trial.plan().duration);
  if (!result.ok()) return result.status();
  return std::vector{1e9 * (server.cpu_seconds() - before) / result->counts.operations()};
}

absl::Status CheckFull(const std::vector<Server*>& servers) {
  for (const Server* server : servers) {
    const absl::StatusOr<double> evictions = server->Stat("evictions");
    if (!evictions.ok()) return evictions.status();
    if (*evictions == 0) {
      return absl::FailedPreconditionError(server->contender().name +
                                           " has evicted nothing, so it is not full");
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status MeasureCost(Trial& trial) {
  const absl::StatusOr<std::vector<Server*>> servers = trial.SharedServers();
  if (!servers.ok()) return servers.status();
  if (trial.shape().method == Shape::Method::kFullCost) {
    if (absl::Status status = CheckFull(*servers); !status.ok()) return status;
  }
  return trial.Interleave(NamesOf(trial.Contenders()), {kCost}, trial.plan().rounds,
                          [&](std::size_t index) {
                            const Server& server = *(*servers)[index];
                            return TakeCost(trial, server, trial.LoadFor(server));
                          });
}

absl::Status MeasureProtocols(Trial& trial) {
  const absl::StatusOr<std::vector<Server*>> servers = trial.SharedServers();
  if (!servers.ok()) return servers.status();
  const Server& server = *servers->front();
  const std::array protocols{&TextProtocol(), &MetaProtocol(), &BinaryProtocol()};
  return trial.Interleave({"text", "meta", "binary"}, {kCost}, trial.plan().rounds,
                          [&](std::size_t index) {
                            LoadOptions options = trial.LoadFor(server);
                            options.access.protocol = protocols[index];
                            return TakeCost(trial, server, options);
                          });
}

absl::Status MeasureDensity(Trial& trial) {
  const absl::StatusOr<std::vector<Server*>> servers = trial.SharedServers();
  if (!servers.ok()) return servers.status();
  if (absl::Status status = CheckFull(*servers); !status.ok()) return status;
  return trial.Interleave(NamesOf(trial.Contenders()),
                          {{"items", "items", /*more_is_better=*/true}, {"rss_mib", "RSS MiB"}},
                          /*rounds=*/1, [&](std::size_t index) -> Trial::Samples {
                            const Server& server = *(*servers)[index];
                            const absl::StatusOr<double> items = server.Stat("curr_items");
                            if (!items.ok()) return items.status();
                            return std::vector{*items, server.resident_bytes() * 0x1p-20};
                          });
}

}  // namespace halocache::bench
