#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "ring/context.h"
#include "ring/effects.h"
#include "ring/messages.h"

namespace halocache::ring {

// Sees this node's flush_all requests through, one at a time and in order. A flush is done once it
// is in the map, and every member has either shown that map or been removed, which ends its lease.
class Flusher {
 public:
  explicit Flusher(Context& context) : context_(context) {}

  void Add(FlushId id, std::optional<std::chrono::sys_seconds> at);

  // What the voters are to be asked for, if anything. It counts as sent from then on.
  std::optional<FlushRequest> TakeRequest();
  bool has_unsent() const { return !queue_.empty() && queue_.front().serial == 0; }

  void OnMap();
  void OnTick();
  void OnWordFrom(const Sender& member);

  // Fails those that the ring of a past incarnation was asked for.
  void OnRingLost();

 private:
  static constexpr std::size_t kMaxWaiting = 4096;

  struct Flush {
    std::optional<std::chrono::sys_seconds> at;
    Instant deadline;
    std::vector<FlushId> ids;
    std::uint64_t serial = 0;  // 0 until it is sent.
    Epoch epoch{};             // 0 until it is in the map.
    std::vector<Incarnation> unconfirmed;
  };

  void AskUnconfirmed();
  void FinishIfConfirmed();
  void Finish(bool everywhere);

  Context& context_;
  std::deque<Flush> queue_;
  std::size_t waiting_ = 0;
  std::uint64_t serials_ = 0;
};

}  // namespace halocache::ring
