#pragma once

#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "ring/map/map.h"
#include "ring/messages.h"

// Single-decree Paxos (Lamport, "Paxos Made Simple"): one instance decides the map that follows an
// epoch, among that epoch's voters. Nothing is on disk, because a restarted process is a new
// incarnation and has no vote.
namespace halocache::ring {

// Whether `ayes` (distinct voters) may decide: a majority, or one half when the other half is
// `gone`. Any two quorums share a voter, since two halves cannot each outlive the other.
bool IsQuorum(std::span<const Incarnation> voters, std::span<const Incarnation> ayes,
              std::span<const Incarnation> gone);

class Acceptor {
 public:
  // Returns false, and changes nothing, if a higher ballot has been promised.
  bool Promise(Ballot ballot);
  // The proposal's ballot must have just been promised.
  void Accept(Proposal proposal) { accepted_ = std::move(proposal); }

  Ballot promised() const { return promised_; }
  const std::optional<Proposal>& accepted() const { return accepted_; }

 private:
  Ballot promised_;
  std::optional<Proposal> accepted_;
};

// A proposer's tally of one ballot. Answers to other ballots are ignored, and repeats are harmless.
class Round {
 public:
  Round(Ballot ballot, std::vector<Incarnation> voters);

  Ballot ballot() const { return ballot_; }

  void OnPromise(Incarnation voter, const Promise& promise);
  bool Prepared(std::span<const Incarnation> gone) const;
  // The map that this round must propose, since it may have been decided. Null if it is free.
  MapPtr inherited() const { return inherited_ ? inherited_->map : nullptr; }
  // The members that a quorum of the promises calls lapsed.
  std::vector<Incarnation> Lapsed(std::span<const Incarnation> gone) const;

  // At most once, and only when Prepared.
  void Propose(MapPtr map) { proposed_ = std::move(map); }
  const MapPtr& proposed() const { return proposed_; }

  void OnAccepted(Incarnation voter, Ballot ballot);
  bool Decided(std::span<const Incarnation> gone) const;

 private:
  Ballot ballot_;
  std::vector<Incarnation> voters_;
  std::vector<Incarnation> promisers_;
  std::vector<std::vector<Incarnation>> lapsed_;  // For each promiser, sorted.
  std::optional<Proposal> inherited_;
  MapPtr proposed_;
  std::vector<Incarnation> accepters_;
};

}  // namespace halocache::ring
