#pragma once

#include <cstdint>
#include <optional>

#include "replication/log/record.h"

namespace halocache::replication::verbs {

// The one message that goes over a queue pair, in either direction. Little-endian.
struct Message {
  LogPosition position = 0;  // From the owner its head; from the follower what it has applied.
  std::uint64_t taken = 0;   // How many of the other end's messages have been taken in.
};

// Decides when one end of a link sends a message.
//
// A SEND that finds no receive posted holds up every READ behind it, and a stopped process posts
// none. So an end sends only into receives that it knows to be there, and meanwhile lets newer
// positions replace older. The last receive is kept for saying that one's own are free again, or
// both ends could wait for each other.
class Dialogue {
 public:
  static constexpr std::uint64_t kWindow = 16;  // The receives that each end keeps posted.

  // Has `position` sent, even if it has been before.
  void Say(LogPosition position) {
    position_ = position;
    has_news_ = true;
  }
  LogPosition said() const { return position_; }

  // The message to send now, if any.
  std::optional<Message> Next() {
    const std::uint64_t free = kWindow - (sent_ - peer_has_taken_);
    const bool peer_runs_short = taken_ - taken_as_told_ >= kWindow / 2;
    if (!(has_news_ && free > 1) && !(peer_runs_short && free > 0)) return std::nullopt;
    has_news_ = false;
    taken_as_told_ = taken_;
    ++sent_;
    return Message{position_, taken_};
  }

  // Takes in a message, whose receive is posted again before Next. Returns whether it made sense.
  bool Take(const Message& message) {
    if (message.taken < peer_has_taken_ || message.taken > sent_ ||
        message.position < heard_.value_or(0)) {
      return false;
    }
    ++taken_;
    peer_has_taken_ = message.taken;
    heard_ = message.position;
    return true;
  }
  std::optional<LogPosition> heard() const { return heard_; }

 private:
  LogPosition position_ = 0;
  bool has_news_ = false;
  std::optional<LogPosition> heard_;
  std::uint64_t sent_ = 0;
  std::uint64_t peer_has_taken_ = 0;
  std::uint64_t taken_ = 0;
  std::uint64_t taken_as_told_ = 0;
};

}  // namespace halocache::replication::verbs
