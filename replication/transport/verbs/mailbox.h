#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "absl/status/status.h"
#include "replication/transport/verbs/dialogue.h"
#include "replication/transport/verbs/queue_pair.h"

namespace halocache::replication::verbs {

// Carries a dialogue over a queue pair, in the first kBytes of its buffer.
class Mailbox {
 public:
  static constexpr std::size_t kBytes = 2 * Dialogue::kWindow * sizeof(Message);

  Mailbox(QueuePair& pair, Dialogue& dialogue) : pair_(pair), dialogue_(dialogue) {}

  // Connects the pair, with its receives posted.
  absl::Status Connect(const Card& peer);
  // Polls the pair, and gives the dialogue what has come.
  absl::Status Collect(bool ready);
  // Sends what the dialogue has to say.
  absl::Status Dispatch();

 private:
  absl::Status PostReceives();
  std::span<char> Incoming(std::uint64_t number) const;
  std::span<char> Outgoing(std::uint64_t number) const;

  QueuePair& pair_;
  Dialogue& dialogue_;
  std::uint64_t collected_ = 0;
};

}  // namespace halocache::replication::verbs
