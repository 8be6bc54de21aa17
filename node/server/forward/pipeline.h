#pragma once

#include <array>
#include <bitset>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "node/protocol/batch.h"
#include "node/server/execute/executor.h"
#include "node/server/execute/recompute_timer.h"
#include "node/server/forward/peer_link.h"
#include "node/server/forward/router.h"
#include "node/server/io/buffer_budget.h"

namespace halocache::server {

// Takes one batch of a client's commands to their owners, and writes the replies in order.
//
// It works in rounds. A round sends each owner one frame, and ends when all have answered; then
// replies are written, and local commands run, up to the first command that has not been run yet.
// An owner runs a first part of its frame, and no round starts before the last has ended, so the
// commands for one key run in order however the map changes.
//
// The client's RecomputeTimer hears of each miss and store as its reply is written.
class Pipeline final : private Executor::Observer {
 public:
  enum class State : std::uint8_t {
    kDone,             // But for a last command that is a barrier.
    kOutputFull,       // Or it has a gap to fill.
    kAwaitsPeers,      // Run again once Accept or Abandon has been called for each.
    kAwaitsFollowers,  // To make room in the log.
    kAwaitsMemory,     // For a value of wanted_bytes().
    kAwaitsServer,     // Some key has none for the moment. Run again in a little while.
  };

  Pipeline(std::size_t commands, Executor& executor, Router& router, Counters& counters)
      : executor_(executor), router_(router), counters_(counters), batch_(commands) {}

  // Fill the batch, then Start, then Run until kDone. The timer must last until then.
  protocol::Batch& batch() { return batch_; }
  void Start(RecomputeTimer& timer);
  State Run(const std::weak_ptr<PeerLink::Requester>& requester, Instant now,
            const BufferBudget::Account& account, Replies& replies);
  std::size_t wanted_bytes() const { return wanted_bytes_; }

  // What a Requester is told.
  bool Accept(const PeerLink& link, const protocol::peer::Frame& frame,
              const BufferBudget::Account& account);
  void Abandon(const PeerLink& link);
  bool awaits_peers() const { return frames_out_ > 0; }

  // The commands that had a key, once it is done.
  std::size_t keys() const { return size_ - keyless_; }
  std::size_t bytes_held() const {
    return sizeof(Pipeline) + batch_.capacity() * sizeof(protocol::Command) +
           remotes_.capacity() * sizeof(Remote) + value_capacity_;
  }

 private:
  enum class Place : std::uint8_t {
    kUnrouted,
    kHere,
    kSent,
    kRefused,
    kAnswered,
    kDropped,  // A read whose answer there was no memory for. It is asked again.
    kUnavailable,
  };

  struct Remote {
    const PeerLink* link = nullptr;
    cache::Waits waits;  // Of a store that is about to be sent.
    protocol::Result result;
    std::string value;
  };

  struct Answer {
    std::size_t index;
    const char* value;
    std::size_t size;
  };

  static bool NeedsRouting(Place place) {
    return place == Place::kUnrouted || place == Place::kRefused || place == Place::kDropped;
  }

  void OnMiss(std::string_view key) override { timer_->OnMiss(key, next_ - keyless_, now_); }
  cache::Waits OnStore(std::string_view key) override {
    return timer_->OnStore(key, next_ - keyless_, now_);
  }
  void PredictWaits();
  void ObserveRemote(const protocol::Result& result);

  void Route(const std::weak_ptr<PeerLink::Requester>& requester, Instant now);
  void KeepAnswers(std::span<const Answer> answers, const BufferBudget::Account& account);
  Executor::Outcome RunHere(std::size_t largest, Replies& replies);
  void WriteAnswer(net::Buffer& out);
  void WriteUnavailable(net::Buffer& out);

  Executor& executor_;
  Router& router_;
  Counters& counters_;

  RecomputeTimer* timer_ = nullptr;
  Instant now_;  // Of the latest Run.

  protocol::Batch batch_;
  std::size_t size_ = 0;  // Without a barrier.
  std::size_t next_ = 0;  // The first command whose reply has not been written.
  std::size_t keyless_ = 0;
  std::size_t prefetched_ = 0;
  std::array<Place, protocol::Batch::kCapacity> places_{};

  std::vector<Remote> remotes_;                       // By command. Empty on a lone node.
  std::bitset<protocol::Batch::kCapacity> repeated_;  // Those whose answers have been dropped.
  std::vector<PeerLink*> framed_links_;
  std::size_t frames_out_ = 0;
  std::size_t held_bytes_ = 0;      // Of values that wait for earlier replies.
  std::size_t value_capacity_ = 0;  // Of all the remotes.
  std::size_t reach_ = 0;           // How many commands a round may take.
  std::size_t wanted_bytes_ = 0;
  std::uint64_t generation_ = 0;
  std::optional<Instant> stranded_since_;
};

}  // namespace halocache::server
