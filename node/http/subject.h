#pragma once

#include <functional>

#include "node/agent/agent.h"
#include "node/agent/data_plane.h"
#include "node/cache/cache.h"
#include "node/server/server.h"

namespace halocache::http {

// The node that is reported on. All of it is read from the HTTP thread, and none is changed.
struct Subject {
  const server::Settings& settings;
  server::Server& server;
  cache::Cache& cache;
  std::function<agent::Usage()> usage;
  std::function<bool()> ready;

  // The pointers are null on a lone node.
  const agent::Options& cluster;
  agent::Agent* agent = nullptr;
  const replication::Log* log = nullptr;
};

}  // namespace halocache::http
