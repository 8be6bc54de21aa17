#pragma once

#include "node/adapters/cache_store.h"
#include "node/agent/data_plane.h"
#include "node/cache/cache.h"
#include "node/server/server.h"

namespace halocache::node {

// `log` is null on a lone node.
agent::Usage UsageOf(const server::Server& server, cache::Cache& cache,
                     const replication::Log* log);

// Joins the agent to the server and the cache, none of which knows of the others.
class ServerDataPlane final : public agent::DataPlane {
 public:
  ServerDataPlane(server::Server& server, cache::Cache& cache, replication::Log& log)
      : server_(server), cache_(cache), log_(log) {}

  void Install(ring::RoutingTable table) override;
  void SetLease(ring::Instant end) override { server_.SetLease(end); }
  replication::Store& store() override { return store_; }
  replication::Log& log() override { return log_; }
  replication::Log::Writer& log_writer() override { return log_.writer(server_.workers()); }
  void OnConfirmed() override { server_.OnConfirmed(); }
  void FailUnconfirmed() override { server_.FailUnconfirmed(); }
  void Flush(std::chrono::sys_seconds at) override;
  agent::Usage usage() const override { return UsageOf(server_, cache_, &log_); }
  std::uint64_t CountItems(const ring::ArcSet& arcs) override;
  agent::ItemSample SampleItems(const ring::ArcSet& arcs, std::size_t count) override;
  bool Holds(std::string_view key) override;
  agent::RequestSample TakeSampledKeys() override;

 private:
  server::Server& server_;
  cache::Cache& cache_;
  replication::Log& log_;
  CacheStore store_{cache_, log_};
};

}  // namespace halocache::node
