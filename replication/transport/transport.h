#pragma once

#include <poll.h>

#include <cstddef>
#include <string_view>

#include "absl/status/status.h"
#include "replication/log/record.h"

// The two ends of a link over which a follower pulls a log. Neither ever blocks, and each is used
// by one thread at a time, which sleeps in poll() between calls. A link that has failed is
// destroyed, and a new one starts from where the follower had come to.
namespace halocache::replication {

// The owner's end.
class LogSender {
 public:
  virtual ~LogSender() = default;

  // Takes in acknowledgements, and lets the follower know of what has been published. `ready` is
  // whether poll() has reported interest() since the last call; if not, the head may have moved.
  virtual absl::Status Serve(bool ready) = 0;
  virtual pollfd interest() const = 0;

  // The follower has applied all before this. 0 until it has said anything.
  virtual LogPosition acknowledged() const = 0;
};

// The follower's end. It buffers at most the largest record and a megabyte.
class LogReceiver {
 public:
  virtual ~LogReceiver() = default;

  // Adds what has arrived to bytes(), asks for more if there is room, and acknowledges what has
  // been consumed. `ready` is as for LogSender::Serve. It is called again after each Consume.
  virtual absl::Status Pull(bool ready) = 0;
  virtual pollfd interest() const = 0;

  // The log from the first position that has not been consumed. Unchecked: it may be torn.
  virtual std::string_view bytes() const = 0;
  // So many of them have been applied.
  virtual void Consume(std::size_t bytes) = 0;
};

}  // namespace halocache::replication
