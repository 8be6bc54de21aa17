#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "ring/balance/load_report.h"
#include "ring/map/followers.h"
#include "ring/map/map.h"
#include "ring/map/order.h"
#include "ring/map/time.h"

// What agents say to each other. Any message may be lost, late or repeated. Each `asked_at` is on
// the asker's clock, and comes back in the answer.
namespace halocache::ring {

// Heads every message.
struct Sender {
  Incarnation id{};
  std::string name;
  Address address;
  RingId ring{};  // 0 for a candidate: a node that is in no ring.
  Epoch epoch{};
  std::uint32_t ring_size = 0;
  bool leased = false;
  bool stranded = false;  // It has had no lease for a whole failure timeout.
  bool written = false;   // It knows that its ring has acknowledged a write.
};

// What a candidate says of itself.
struct Candidacy {
  Member member;
  Epoch last_epoch{};      // Of the ring that it was in. Its next ring counts on from there.
  bool bound = false;      // That ring may still be alive.
  bool ready = false;      // It is about to found a ring.
  bool duplicate = false;  // A live member has its name.
};

// "Who is at this address?" Serves to probe neighbours, to find rings, and to fetch a later map.
struct Hello {
  Instant asked_at;
  Address asked;
  std::shared_ptr<const Candidacy> candidacy;
};

struct Greeting {
  Instant asked_at;
  Address asked;
  std::shared_ptr<const Candidacy> candidacy;
  MapPtr map;  // For a member that is behind, or has not yet heard it is one.
  // For a candidate: a member's voters, or those whom another candidate is waiting for.
  std::vector<Address> referrals;
};

struct Join {
  RingId ring{};
  std::shared_ptr<const Candidacy> candidacy;
  bool flush = false;  // It acknowledged writes that this ring has not seen.
};

// A member has the name that a Join asked for. The candidate is to find out whether it lives.
struct NameTaken {
  Address by;
};

struct FlushRequest {
  std::uint64_t serial = 0;
  std::optional<std::chrono::sys_seconds> at;  // None: now.
};

// An owner's word on who is in sync for `arc`, itself included: those in `copies`, and nobody else.
// It is void once the owner's `revised` has changed; until then the owner waits for all of them.
struct SyncProposal {
  Epoch revised{};
  Arc arc;
  Copies copies;

  bool operator==(const SyncProposal&) const = default;
};

// How far an owner has come with the copies of its arc.
struct CopyReport {
  std::optional<SyncProposal> proposal;
  Epoch stage_done{};  // It has done its part in this stage of a move.
  Epoch no_room{};     // By this stage, it has been sent more than it can hold without evicting.

  bool operator==(const CopyReport&) const = default;
};

// Asks a voter for a lease. It repeats all that the member wants of the ring, so any voter can
// lead.
struct Renew {
  Instant asked_at;
  bool hearing = false;    // This voter's answers have been arriving.
  bool leaving = false;    // The member will never serve again.
  bool departing = false;  // It would hand its arc over.
  CopyReport copies;
  std::optional<FlushRequest> flush;
  std::shared_ptr<const LoadReport> load;
  std::optional<Order> order;
  bool hurried = false;  // See View.
};

struct Grant {
  Instant asked_at;
  Epoch term{};  // 0: no lease is granted.
};

// A neighbour of the sender is silent, or has no lease.
struct Suspect {
  Incarnation id{};
};

// The ring that is to take this one's members can be found at `address`.
struct Rival {
  Address address;
};

// Single-decree Paxos on the map that follows the sender's epoch.
struct Ballot {
  std::uint64_t round = 0;
  Incarnation proposer{};

  // NOLINTNEXTLINE(modernize-use-nullptr): the check misreads the 0 in the generated comparison.
  auto operator<=>(const Ballot&) const = default;
};
struct Proposal {
  Ballot ballot;
  MapPtr map;
};
struct Prepare {
  Ballot ballot;
};
struct Promise {
  Ballot ballot;
  std::optional<Proposal> accepted;
  std::vector<Incarnation> lapsed;  // The members that this voter would see removed.
};
struct Accept {
  Proposal proposal;
};
struct Accepted {
  Ballot ballot;
};
struct Outbid {
  Ballot by;
};
struct Decided {
  MapPtr map;
  bool relay = false;  // The receiver is to pass it down the tree of members.
};

using Body = std::variant<Hello, Greeting, Join, NameTaken, Renew, Grant, Suspect, Rival, Prepare,
                          Promise, Accept, Accepted, Outbid, Decided>;

struct Message {
  Sender from;
  Incarnation to{};  // 0: whoever is at the address.
  Body body;
};

}  // namespace halocache::ring
