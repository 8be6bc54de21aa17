#pragma once

#include <poll.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "replication/transport/verbs/card.h"
#include "replication/transport/verbs/discovery.h"
#include "replication/transport/verbs/resources.h"

namespace halocache::replication::verbs {

// One end of a reliable connection, with its completion queue and its registered buffer. Work of
// each kind completes in the order in which it was posted, so counts say what is done. After any
// error it is of no more use.
class QueuePair {
 public:
  // Of the receives, and of the sends and reads together.
  static constexpr std::size_t kDepth = 32;

  struct Counts {
    std::uint64_t receives = 0;
    std::uint64_t sends = 0;
    std::uint64_t reads = 0;
  };

  // The peer may read `offered`, unless it is empty.
  static absl::StatusOr<std::unique_ptr<QueuePair>> Create(ibv_pd& domain, const Endpoint& endpoint,
                                                           std::size_t buffer_bytes,
                                                           Region offered);

  const Card& card() const { return card_; }
  // Receives may be posted before this, and the rest only after.
  absl::Status Connect(const Card& peer);

  // All that is posted lies in here.
  std::span<char> buffer() { return buffer_; }
  absl::Status PostReceive(std::span<char> into);
  absl::Status PostSend(std::span<char> from);
  absl::Status PostRead(std::span<char> into, std::size_t offset_in_peers_log);

  const Counts& posted() const { return posted_; }
  // To save wake-ups, the last few sends are counted only once more have followed them.
  const Counts& completed() const { return completed_; }

  // Brings completed() up to date. `ready` is whether poll() has reported interest().
  absl::Status Poll(bool ready);
  pollfd interest() const { return {channel_->fd, POLLIN}; }

 private:
  QueuePair(Endpoint endpoint, std::size_t buffer_bytes);

  absl::Status Open(ibv_pd& domain, Region offered);
  absl::Status Modify(ibv_qp_attr attributes, int mask);
  absl::Status AskForEvent();
  absl::Status Post(ibv_send_wr request, std::span<char> bytes);
  ibv_sge Describe(std::span<char> bytes) const;

  const Endpoint endpoint_;
  Card card_;
  Region peers_log_;
  Counts posted_;
  Counts completed_;

  // Each is destroyed before those that it uses.
  std::vector<char> buffer_;
  Owned<ibv_mr> registration_;
  Owned<ibv_comp_channel> channel_;
  Owned<ibv_cq> completions_;
  Owned<ibv_qp> pair_;
};

}  // namespace halocache::replication::verbs
