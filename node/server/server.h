#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "node/server/shared.h"
#include "proto/net/address.h"
#include "ring/map/routing_table.h"

namespace halocache::server {

class Acceptor;
class Worker;
class WorkerThread;

// The request path: an acceptor, the workers, and a thread for the cache's background work.
// Thread-safe once Open has returned.
class Server {
 public:
  // Opens the ports and starts the workers. `cache` must outlive the server, and so must
  // `log`, which a node in a cluster has, with a writer for each worker.
  static absl::StatusOr<std::unique_ptr<Server>> Create(Settings settings, cache::Cache& cache,
                                                        replication::Log* log = nullptr);
  ~Server();

  // Starts to accept connections.
  void Open(Hooks hooks);
  // Closes the ports and the connections. No hook is called once it has returned.
  void Close();

  // Not after Close.
  const std::vector<net::Address>& client_addresses() const;
  std::uint16_t peer_port() const;

  // Returns once every worker routes by `table`.
  void Install(ring::RoutingTable table);
  // In a cluster, this node's own keys are served only before `end`.
  void SetLease(Instant end) { shared_.lease.set_end(end); }

  // More of the log has been confirmed.
  void OnConfirmed();
  // Closes the connections whose writes have not been, and now never will be.
  void FailUnconfirmed();

  Totals totals() const { return shared_.statistics.SinceStart(); }
  std::vector<KeySampler::Request> TakeSampledKeys() { return shared_.statistics.sampler.Take(); }
  cache::UnixTime start_time() const {
    return shared_.clock.calendar().SecondsAt(shared_.clock.calendar().start);
  }
  std::size_t connections() { return shared_.access.registry.size(); }
  std::size_t workers() const { return workers_.size(); }
  std::chrono::nanoseconds worker_cpu_time() const;

 private:
  Server(Settings settings, cache::Cache& cache, replication::Log* log);

  absl::Status Prepare();
  void LogUseOfIoUring();
  void OnEachWorker(const std::function<void(Worker&)>& task);
  void Maintain(const std::stop_token& stop);
  void GaugeChurn();

  Shared shared_;
  std::vector<std::unique_ptr<WorkerThread>> workers_;
  std::unique_ptr<Acceptor> acceptor_;
  cache::UnixTime gauged_at_ = 0;  // These two are the maintainer's.
  std::uint64_t evictions_ = 0;
  std::jthread maintainer_;
};

}  // namespace halocache::server
