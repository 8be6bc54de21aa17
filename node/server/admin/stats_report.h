#pragma once

#include "node/protocol/command.h"
#include "node/server/forward/router.h"
#include "node/server/io/continuation.h"
#include "node/server/shared.h"

namespace halocache::server {

// Who asks for statistics, and through which worker.
struct StatsAsker {
  const Router& router;
  bool uses_io_uring;
  int fd;
};

// Answers every form of `stats`, with memcached's names.
Continuation ReportStats(const protocol::Command& command, Shared& shared, const StatsAsker& asker,
                         net::Buffer& out);

}  // namespace halocache::server
