#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "client/wire.h"
#include "ring/map/position.h"

namespace halocache::client {

using Clock = std::chrono::steady_clock;
using Instant = Clock::time_point;

struct Call;

// One key of a call.
struct Request {
  std::string_view key;
  Reply reply;

  // The rest is the session's.
  Call* call = nullptr;
  ring::Position position{};
  std::uint16_t first_holder = 0;
  std::uint16_t holders_tried = 0;
  bool from_copy = false;      // It was last sent to a follower.
  bool missed_copy = false;    // A follower lacked it.
  bool returning_win = false;  // It has won the right to recompute, and is giving that back.
};

// A command for some keys. It and all that it points to stay in place until it is finished.
struct Call {
  Command command;
  Instant started;
  Instant deadline;
  std::size_t tries = 1;
  bool spread = false;
  std::span<Request> requests;
  std::size_t unfinished = 0;

  // For a call that no session has been given.
  void Refuse(const absl::Status& why) const {
    for (Request& request : requests) request.reply.failure = why;
  }
};

}  // namespace halocache::client
