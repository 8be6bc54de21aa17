#pragma once

#include "node/agent/data_plane.h"
#include "node/cache/cache.h"
#include "node/server/server.h"

namespace halocache::node {

// Joins the agent to the server and the cache, none of which knows of the others.
class ServerDataPlane final : public agent::DataPlane {
 public:
  ServerDataPlane(server::Server& server, cache::Cache& cache) : server_(server), cache_(cache) {}

  void Install(ring::RoutingTable table) override;
  void SetLease(std::chrono::nanoseconds end) override { server_.SetLease(server::Instant(end)); }
  void Forget(ring::Arc arc) override;
  void Flush(std::chrono::sys_seconds at) override;
  agent::Usage usage() const override;
  std::vector<std::string> TakeSampledKeys() override { return server_.TakeSampledKeys(); }

 private:
  server::Server& server_;
  cache::Cache& cache_;
};

}  // namespace halocache::node
