#pragma once

#include <memory>
#include <optional>
#include <string>

#include "ring/balance/load_report.h"
#include "ring/consensus/voter.h"
#include "ring/context.h"
#include "ring/membership/failure_detector.h"
#include "ring/membership/flusher.h"
#include "ring/membership/healer.h"
#include "ring/membership/lease.h"
#include "ring/messages.h"

namespace halocache::ring {

// A node's part from its first map until it is no longer a member: it follows the maps, holds the
// lease, and tells the host what to serve.
class MemberRole {
 public:
  // Why it is over.
  struct End {
    std::string why;
    MapPtr last_map;
    bool removed = false;   // The ring lives on, and `last_map` is still good to route by.
    bool diverged = false;  // Two sides served under one ring's id: neither's data is to be kept.
    bool forced = false;
  };

  // `map` must list this incarnation.
  MemberRole(Context& context, Flusher& flusher, MapPtr map);

  void OnTick();
  void OnMessage(const Message& message);
  void OnRefused(const Address& address, Instant asked_at);
  void OnLoad(std::shared_ptr<const LoadReport> load);
  void OnCopyReport(CopyReport report);
  void OnOrder(const Order& order);

  // Tells the voters at once what this member wants, rather than with the next renewal.
  void Petition();
  // Asks to hand the arc over, and then to leave. Context::departing_since must be set.
  void Depart();
  void ForceRecovery() { healer_.Force(); }

  const std::optional<End>& end() const { return end_; }
  const std::optional<Arc>& served() const { return served_; }
  bool busy() const { return voter_ && voter_->Busy(); }

 private:
  void OnRingMessage(const Message& message);
  void OnHello(const Message& message, const Hello& hello);
  void OnRival(const Message& message);
  bool IsRival(const Sender& sender) const;
  void Fetch(const Address& address);

  void Learn(const MapPtr& map);
  void Install(MapPtr map);
  void Serve();
  void ApplyFlushes(Epoch previous);

  void ConsiderLeaving();
  void Hurry();
  Renew MakeRenew();
  void ReportLease();

  Context& context_;
  Flusher& flusher_;
  Epoch joined_;
  Lease lease_;
  FailureDetector failure_detector_;
  Healer healer_;
  std::optional<Voter> voter_;
  std::optional<End> end_;

  std::optional<Arc> served_;
  CopyReport copies_;
  std::optional<Order> order_;
  std::shared_ptr<const LoadReport> load_;
  Instant load_at_ = kLongAgo;
  Instant fetched_at_ = kLongAgo;
  Epoch fetched_for_{};
  bool hurried_ = false;
  bool lapse_reported_ = false;
};

}  // namespace halocache::ring
