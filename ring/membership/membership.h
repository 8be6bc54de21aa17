#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "ring/balance/load_meter.h"
#include "ring/context.h"
#include "ring/effects.h"
#include "ring/membership/candidate_role.h"
#include "ring/membership/flusher.h"
#include "ring/membership/member_role.h"
#include "ring/messages.h"

namespace halocache::ring {

// All that one node does in the ring, as a state machine: messages and time in, effects out. It has
// no sockets, threads or clock, so a simulator runs it as it is. Not thread-safe.
//
// `now` must never go back, and each step's effects must be applied before the next step.
class Membership {
 public:
  struct State {
    Incarnation id{};
    MapPtr map;  // Null while in no ring.
    std::optional<Arc> served;
    bool leased = false;
    bool leaving = false;
    bool busy = false;  // It leads the voters, and a change of the map is due.
    std::string waiting_for;
  };

  Membership(Config config, Instant now);
  Membership(const Membership&) = delete;
  Membership& operator=(const Membership&) = delete;

  // How often OnTick is to be called.
  Duration tick() const { return context_.tick(); }
  Effects OnTick(Instant now);

  // Members and maps in `message` must have passed Validate.
  Effects OnMessage(const Message& message, Instant now);
  // A connection to `address`, begun no earlier than `asked_at`, was refused.
  Effects OnRefused(const Address& address, Instant asked_at, Instant now);
  // The addresses that the seeds have now. No ring is founded before the first call.
  Effects OnSeeds(std::vector<Address> seeds, Instant now);
  // Call about once a second, and soon after a view is installed.
  Effects OnReading(const Reading& reading, Instant now);

  // Call whenever it changes. It must be about the view that was last installed.
  Effects OnCopyReport(CopyReport report, Instant now);

  // Voids every member's items, at `at` or now. Host::FinishFlush tells how it went.
  Effects Flush(FlushId id, std::optional<std::chrono::sys_seconds> at, Instant now);

  // Passes an operator's order on to the voters. Only the next map tells what came of it.
  Effects OnOrder(const Order& order, Instant now);

  // Hands this node's arc over, then gives up its vote for good. The process should stay until
  // has_left().
  Effects Leave(Instant now);
  bool surrendered() const { return context_.leaving; }  // It will serve no more.
  bool has_left() const;

  // Takes the word of an operator that the nodes which stay silent are gone.
  Effects Recover(Instant now);

  State state(Instant now);

 private:
  void Dispatch(const Message& message);
  void ChangeRole();
  void Dissolve(const MemberRole::End& end);
  Effects FinishStep();

  Context context_;
  Flusher flusher_;
  LoadMeter meter_;
  std::uint64_t writes_ = 0;
  // Exactly one is set, until the node has left.
  std::optional<CandidateRole> candidate_role_;
  std::optional<MemberRole> member_role_;
};

}  // namespace halocache::ring
