#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "ring/context.h"
#include "ring/membership/address_probe.h"
#include "ring/messages.h"

namespace halocache::ring {

// A node's part while it is in no ring. It joins any ring that it finds. Failing that, and only if
// no ring that it knows of may be alive, it founds one with the other candidates when
//
// - `expect` of them see each other, or it has no seeds, and no ring has called since its start, or
// - it has lost a ring, and healing is on.
class CandidateRole {
 public:
  // `former` is the last map of the ring that this process was in, if any. If `diverged`, that
  // ring has not seen all the writes that were acknowledged under its id.
  CandidateRole(Context& context, MapPtr former, bool diverged = false);

  void OnTick();
  void OnMessage(const Message& message);
  void OnRefused(const Address& address, Instant asked_at);

  // From now on, silence and rings without a lease do not keep this node from founding one.
  void Force();

  // Set once there is a map that lists this node, which ends this role.
  const MapPtr& found() const { return found_; }
  const std::string& waiting_for() const { return waiting_for_; }

 private:
  std::shared_ptr<const Candidacy> MakeCandidacy() const;
  void OnGreeting(const Message& message, const Greeting& greeting);
  void NoteNamesake(const Sender& other);
  std::vector<Address> Referrals() const;
  void NoteCandidate(const Candidacy& other);
  void Apply();

  void AddContacts();
  void ReviewFormerRing();
  // These say what is in the way, or return an empty string.
  std::string FormerRingObstacle() const;
  std::string FoundingObstacle() const;

  std::vector<const Candidacy*> Fellows() const;
  bool EveryoneKnowsItIsReady() const;
  void ConsiderFounding();
  void Found();
  void Report(std::string obstacle);

  Context& context_;
  MapPtr former_;
  bool diverged_;
  AddressProbe probe_;
  Instant began_;
  Instant forced_until_ = kLongAgo;
  MapPtr found_;

  // The best ring in sight.
  std::optional<Sender> host_;
  std::vector<Address> host_voters_;
  Instant host_seen_at_ = kLongAgo;
  Instant applied_at_ = kLongAgo;
  Incarnation namesake_{};
  bool duplicate_ = false;

  std::vector<Incarnation> gone_;  // Of the former ring's members.
  std::optional<Instant> former_dead_since_;
  bool bound_;

  std::optional<Instant> ready_since_;
  Instant defer_until_ = kLongAgo;

  std::string waiting_for_;
  Instant reported_at_;
  std::string reported_;
};

// Whether the ring of `a` is the one to keep when it meets that of `b`.
bool Outranks(const Sender& a, const Sender& b);

}  // namespace halocache::ring
