#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "node/protocol/batch.h"
#include "node/server/executor.h"
#include "node/server/peer_link.h"
#include "node/server/router.h"

namespace halocache::server {

// A connection stops making replies once so many bytes of them are unsent.
inline constexpr std::size_t kOutputBytes = 64 << 10;

// Takes one batch of a client's commands to their owners, and writes the replies in order.
//
// It works in rounds. A round sends each owner one frame, and ends when all have answered; then
// replies are written, and local commands run, up to the first command that has not been run yet.
// An owner runs a first part of its frame, and no round starts before the last has ended, so the
// commands for one key run in order however the map changes.
class Pipeline {
 public:
  enum class State : std::uint8_t {
    kDone,  // But for a last command that is a barrier.
    kOutputFull,
    kAwaitsPeers,      // Run again once Accept or Abandon has been called for each.
    kAwaitsFollowers,  // To make room in the log.
    kAwaitsServer,     // Some key has none for the moment. Run again in a little while.
  };

  Pipeline(Executor& executor, Router& router, Counters& counters)
      : executor_(executor), router_(router), counters_(counters) {}

  // Fill the batch, then Start, then Run until kDone.
  protocol::Batch& batch() { return batch_; }
  void Start();
  State Run(const std::weak_ptr<PeerLink::Requester>& requester, Instant now,
            protocol::Buffer& out);

  // What a Requester is told.
  bool Accept(const PeerLink& link, const protocol::peer::Frame& frame);
  void Abandon(const PeerLink& link);
  bool awaits_peers() const { return frames_out_ > 0; }

  // The commands that had a key, once it is done.
  std::size_t keys() const { return size_ - keyless_; }

 private:
  enum class Place : std::uint8_t { kUnrouted, kHere, kSent, kRefused, kAnswered, kUnavailable };

  struct Remote {
    const PeerLink* link = nullptr;
    protocol::Result result;
    std::string value;
  };

  void Route(const std::weak_ptr<PeerLink::Requester>& requester, Instant now);
  void RunHere(protocol::Buffer& out);
  void WriteAnswer(protocol::Buffer& out);
  void WriteUnavailable(protocol::Buffer& out);

  Executor& executor_;
  Router& router_;
  Counters& counters_;

  protocol::Batch batch_;
  std::size_t size_ = 0;  // Without a barrier.
  std::size_t next_ = 0;  // The first command whose reply has not been written.
  std::size_t keyless_ = 0;
  std::size_t prefetched_ = 0;
  std::array<Place, protocol::Batch::kCapacity> places_{};

  std::vector<Remote> remotes_;  // By command. Empty on a lone node.
  std::vector<PeerLink*> framed_links_;
  std::size_t frames_out_ = 0;
  std::size_t held_bytes_ = 0;  // Of values that wait for earlier replies.
  std::uint64_t generation_ = 0;
  std::optional<Instant> stranded_since_;
};

}  // namespace halocache::server
