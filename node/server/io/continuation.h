#pragma once

#include <functional>

#include "node/server/io/connection.h"
#include "proto/net/buffer.h"

namespace halocache::server {

// The rest of a reply that takes a while. It is called until it returns kNeedsInput, and its
// command lasts until then. An empty one has nothing left to do.
using Continuation = std::function<Progress(net::Buffer& out)>;

}  // namespace halocache::server
