#pragma once

#include "node/protocol/command.h"
#include "node/server/io/continuation.h"

namespace halocache::server {

// Answers every form of `stats`, with memcached's names. `fd` is the socket of whoever asks.
Continuation ReportStats(const protocol::Command& command, Worker& worker, int fd,
                         net::Buffer& out);

}  // namespace halocache::server
