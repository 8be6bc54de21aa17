#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "node/agent/agent.h"
#include "node/agent/auditor.h"
#include "node/agent/client_registry.h"
#include "node/agent/data_plane.h"
#include "node/agent/events.h"
#include "node/agent/peers.h"
#include "node/agent/replicator.h"
#include "node/agent/seed_resolver.h"
#include "proto/rpc/rpc.h"
#include "ring/balance/hot_keys.h"
#include "ring/membership/membership.h"
#include "ring/membership/readiness.h"

namespace halocache::agent {

// Runs a node's Membership against the real clock, network and data plane. All on the loop's
// thread.
class Driver final : private ring::Host, private Peers::Listener {
 public:
  Driver(const Options& options, const ring::Config& config, rpc::Loop& loop, DataPlane& data_plane,
         Replicator& replicator);
  // Stops the data plane from serving, and fails the flushes that are waiting.
  ~Driver() override;

  // Does what is due, then waits for one event of the loop's, or until more is due.
  void RunOnce();

  // Returns false, having done nothing, unless the call is a member's or a client's.
  bool Take(const std::shared_ptr<rpc::Call>& call, const std::string& request);
  void FlushAll(std::chrono::sys_seconds at, std::function<void(absl::Status)> done);
  void Steer(const ring::Order& order);
  void Recover();
  void Leave();
  void OnCopyReport();
  // The line is also kept among events().
  void Log(ring::Severity severity, const std::string& text) override;

  ring::Membership::State state();
  // This node's standing in the ring, and nothing of its cache.
  proto::NodeState Describe(const ring::Membership::State& state) const;
  const std::string& name() const { return name_; }
  Auditor& auditor() { return auditor_; }
  const ClientRegistry& clients() const { return clients_; }
  const ring::HotKeys& hot_keys() const { return hot_keys_; }
  const Events& events() const { return events_; }
  bool surrendered() const { return membership_.surrendered(); }
  bool has_left() const { return membership_.has_left(); }

  // These two may be called from any thread.
  bool ready() const { return ready_; }
  bool has_peers() const { return has_peers_; }

 private:
  void SetLease(ring::Instant end) override;
  void Install(const ring::View& view) override;
  void Dissolve() override;
  void Flush(std::optional<std::chrono::sys_seconds> at) override;
  void Send(const ring::Address& address, ring::Message message) override;
  void FinishFlush(ring::FlushId id, bool everywhere) override;

  void OnMessage(const ring::Message& message) override;
  void OnRefused(const ring::Address& address, ring::Instant asked_at) override;

  void Tick();
  void FollowSeeds();
  void TakeReading();
  void ReviewReadiness();

  rpc::Loop& loop_;
  DataPlane& data_plane_;
  Replicator& replicator_;
  std::string name_;
  ring::Duration failure_timeout_;
  ring::Membership membership_;
  Peers peers_;
  SeedResolver seeds_;
  ClientRegistry clients_;
  Auditor auditor_{loop_, data_plane_};
  ring::HotKeys hot_keys_;
  ring::Readiness readiness_;
  Events events_;

  ring::Instant tick_at_;
  ring::Instant lease_end_ = ring::kLongAgo;
  ring::Instant seeds_refreshed_at_;
  ring::Instant read_at_;
  bool reading_due_ = false;
  std::atomic<bool> ready_ = false;
  std::atomic<bool> has_peers_ = false;
  std::uint64_t requests_ = 0;
  std::uint64_t hits_ = 0;

  std::map<ring::FlushId, std::function<void(absl::Status)>> flushes_;
  std::uint64_t flush_serials_ = 0;
};

}  // namespace halocache::agent
