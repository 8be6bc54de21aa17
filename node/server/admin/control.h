#pragma once

#include "node/protocol/command.h"
#include "node/server/io/connection.h"
#include "node/server/io/continuation.h"

namespace halocache::server {

// Runs a command that concerns the node or the cluster rather than a key, and starts its reply.
Continuation RunControl(const protocol::Command& command, Worker& worker, Connection& connection,
                        net::Buffer& out);

// Sets the level of the log as so many -v do.
void SetLogVerbosity(int verbosity);

}  // namespace halocache::server
