#pragma once

#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "ring/balance/balancer.h"
#include "ring/consensus/grants.h"
#include "ring/consensus/map_builder.h"
#include "ring/context.h"
#include "ring/messages.h"

namespace halocache::ring {

// What a voter would change in the map, were it leading. Members and candidates repeat their wishes
// to every voter, so nothing is handed over when the lead changes.
class PendingChanges {
 public:
  PendingChanges(Context& context, const Grants& grants);

  void OnMap();
  void OnTick();
  // These return whether the message brought something new to do.
  bool OnRenew(const Member& from, const Renew& renew);
  bool OnJoin(const Message& message, const Join& join);

  // Whether members or candidates have asked for something that Draft would grant.
  bool HasPetitions() const;
  // Whether Draft would change anything without being given a member to remove.
  bool HasBusiness() const;
  MapBuilder Draft(std::span<const Incarnation> lapsed) const;

 private:
  struct Applicant {
    Join join;
    Instant heard_at;
    bool refused = false;
  };

  bool Admissible(const Map& map, const Applicant& applicant) const;
  bool MoveOverdue() const;
  bool MoveRefused() const;
  bool StageDone() const;
  bool MayBeginMove(const Map& map) const;
  void DraftRemovals(MapBuilder& builder, std::span<const Incarnation> lapsed) const;
  void DraftMove(MapBuilder& builder) const;
  std::vector<Incarnation> BestVoters(const Map& map) const;

  Context& context_;
  const Grants& grants_;
  Balancer balancer_;
  std::map<Incarnation, Applicant> applicants_;
  std::map<Incarnation, FlushRequest> flushes_;
  std::map<Incarnation, SyncProposal> proposals_;
  std::set<Incarnation> departers_;  // That the map does not yet show so.
  std::vector<Incarnation> leavers_;
  std::optional<Order> order_;  // The first for the present epoch.

  Epoch move_{};
  Instant stage_began_;
  Instant move_overdue_at_ = kLongAgo;
  std::vector<Incarnation> awaited_;  // In the present stage of the move.

  // Of a member that may not evict, and has no room for what this stage sends it.
  std::optional<std::string> full_name_;
  bool hurried_ = false;  // A departing member can wait no longer.
  Instant refused_at_ = kLongAgo;
  Epoch refused_move_{};
};

}  // namespace halocache::ring
