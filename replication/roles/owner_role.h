#pragma once

#include <array>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "replication/log/log.h"
#include "replication/roles/backfill.h"
#include "replication/roles/control_record.h"
#include "replication/roles/piece_sender.h"
#include "replication/roles/store.h"
#include "ring/effects.h"
#include "ring/map/followers.h"

namespace halocache::replication {

// An owner's side of replication, for one incarnation: who follows its log, for what, and whom its
// writes wait for. It has no sockets, threads or clock, so a simulator runs it as it is. Not
// thread-safe.
//
// It waits for a follower from the end of its back-fill, which is before proposing it as in sync,
// until the map says that it is not and no proposal that names it can still be taken.
class OwnerRole {
 public:
  // One follower's run through the log. One that fails is never taken up again.
  struct Session {
    LogPosition start = 0;
    LogPosition acknowledged = 0;
    int ticks_to_begin = 0;  // For which it is waited for even so, lest it be lapped before it has.
    std::optional<int> ticks_failed;
    bool knows_extensions = false;

    ring::ArcSet fed;
    // Parts of that, on their way to being whole at the follower, in this order.
    ring::ArcSet unscanned;
    ring::ArcSet scanning;
    ring::ArcSet scanned;
    LogPosition scanned_until = 0;
    ring::ArcSet whole;

    bool failed() const { return ticks_failed.has_value(); }
    bool begun() const { return acknowledged > start; }
    bool filling() const { return !unscanned.empty() || !scanning.empty() || !scanned.empty(); }
    void Confine(const ring::ArcSet& arcs);
  };

  OwnerRole(Store& store, Log& log, Log::Writer& writer);
  ~OwnerRole();

  // Call after the view's flushes, and before the request path serves by it.
  void OnView(const ring::View& view);
  // Call once no request is answered under an earlier view.
  void OnViewInstalled();
  // Call every tenth of a failure timeout. Ticks missed in a pause count against no follower.
  void OnTick();

  // The follower has answered an offer, and said whether it knows kExtended.
  void OnAccepted(ring::Incarnation follower, bool knows_extensions);
  void OnAcknowledged(ring::Incarnation follower, LogPosition position);
  void OnFailure(ring::Incarnation follower, const std::string& why);

  // Back-fills a little, and sends a little of any large value. Returns whether to call it again at
  // once.
  bool Fill();

  // Each that has not failed is to be offered to its follower, and have a link.
  const std::map<ring::Incarnation, Session>& sessions() const { return sessions_; }
  // For Membership::OnCopyReport.
  const ring::CopyReport& report() const { return report_; }
  std::vector<ring::Effects::Event> TakeEvents() { return std::exchange(events_, {}); }

 private:
  // A follower has stalled if it lacks what was in the log so many ticks ago.
  static constexpr std::size_t kTicksToStall = 6;

  // Large values that were written just before their arc was ceded. Nobody serves it meanwhile.
  struct Draining {
    std::uint64_t last_deferred = 0;
    int ticks_left = 3;
  };

  bool Obliged(ring::Incarnation follower) const;
  bool Supplied(ring::Incarnation follower) const;
  std::size_t LeadOver(ring::Incarnation follower, const Session& session) const;
  bool Scan();
  void FinishCeding();
  void Review();
  void ReviewSessions();
  void Feed(ring::Incarnation follower, const ring::ArcSet& arcs);
  void GiveUpNewCopies();
  void ResendWhatMoves();
  void Propose();
  void ReportStage();
  void Confirm();
  void RecordFlush();
  void Write(const ControlRecord& control);

  Store& store_;
  Log& log_;
  Log::Writer& writer_;

  ring::View view_;
  const ring::Member* self_ = nullptr;  // In the view's map.
  std::optional<ring::Arc> held_;
  bool loses_ = false;  // In the move under way.
  ring::Copies wanted_;
  ring::Copies in_sync_;
  ring::Copies proposed_;  // By any proposal that is not void.
  ring::Epoch flushed_{};

  std::map<ring::Incarnation, Session> sessions_;
  std::set<ring::Incarnation> unresponsive_;   // Their last sessions never began.
  std::map<ring::Incarnation, int> failures_;  // In the present stage of a move.
  std::optional<Backfill> backfill_;
  PieceSender piece_sender_{store_, log_, writer_};
  std::array<LogPosition, kTicksToStall> past_ends_{};  // The oldest first.
  std::optional<LogPosition> ceded_at_;                 // No write to what is ceded lies beyond.
  std::optional<Draining> draining_;                    // Until that is set.

  ring::CopyReport report_;
  std::vector<ring::Effects::Event> events_;
};

}  // namespace halocache::replication
