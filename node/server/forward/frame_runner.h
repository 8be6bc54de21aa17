#pragma once

#include <cstdint>
#include <string_view>

#include "node/protocol/batch.h"
#include "node/server/execute/executor.h"
#include "node/server/forward/router.h"

namespace halocache::server {

// Runs the commands that other nodes forward to one worker. What is not this node's to serve is
// refused, and never forwarded again, so that the sender alone decides on the order of its
// commands.
class FrameRunner {
 public:
  enum class Outcome : std::uint8_t {
    kAnswered,
    kMalformed,
    kAwaitsFollowers,  // The log has no room for even the first command. Nothing has been done.
  };

  FrameRunner(Executor& executor, const Router& router) : executor_(executor), router_(router) {}

  // Runs a first part of a frame's commands, and writes the frame of their results.
  Outcome Run(std::string_view body, Instant now, Replies& replies);

 private:
  bool Read(std::string_view body);

  Executor& executor_;
  const Router& router_;
  protocol::Batch batch_;
};

}  // namespace halocache::server
