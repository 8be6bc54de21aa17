#pragma once

#include <cstdint>
#include <optional>

#include "ring/consensus/grants.h"
#include "ring/consensus/paxos.h"
#include "ring/consensus/pending_changes.h"
#include "ring/context.h"
#include "ring/messages.h"

namespace halocache::ring {

// A member's part while it is a voter: it grants leases, accepts maps, and proposes them if no
// voter before it is healthy. Leading only saves duels; safety never depends on it.
class Voter {
 public:
  explicit Voter(Context& context);

  void OnMap();
  void Listen(bool in_touch) { grants_.Listen(in_touch); }
  void OnTick();

  // Returns whether a lease is granted.
  bool OnRenew(const Message& message, const Renew& renew);
  void OnJoin(const Message& message, const Join& join);
  void OnSuspect();

  // `message` must be from a voter at this node's epoch.
  void OnPaxos(const Message& message);

  // Whether this voter leads, and has something to change.
  bool Busy() const;

 private:
  bool Leads() const;
  bool Stalled() const;
  bool Neglected() const;
  bool HasBusiness() const;
  void Consider();
  void SendRound();
  void TryToPropose();
  void TryToDecide();

  Promise MakePromise() const;
  void OnPrepare(const Message& message, const Prepare& prepare);
  void OnAccept(const Message& message, const Accept& accept);
  void OnOutbid(const Outbid& outbid);

  Context& context_;
  Grants grants_;
  PendingChanges pending_changes_;
  Instant suspicion_at_ = kLongAgo;

  // Of the instance that decides the next map.
  Acceptor acceptor_;
  std::optional<Instant> undecided_since_;  // When it first saw a proposal.
  std::optional<Instant> petitioned_since_;
  std::optional<Round> round_;
  Instant round_began_;
  Instant quiet_until_ = kLongAgo;
  std::uint64_t highest_round_ = 0;
};

}  // namespace halocache::ring
