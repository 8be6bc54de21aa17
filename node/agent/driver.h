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
#include "node/agent/client_registry.h"
#include "node/agent/data_plane.h"
#include "node/agent/overview.h"
#include "node/agent/peers.h"
#include "node/agent/replicator.h"
#include "node/agent/seed_resolver.h"
#include "proto/rpc.h"
#include "ring/balance/hot_keys.h"
#include "ring/membership.h"

namespace halocache::agent {

// Runs a node's Membership against the real clock, network and data plane, and answers the admin
// calls. All on the loop's thread.
class Driver final : private ring::Host, private Peers::Listener {
 public:
  Driver(const Options& options, const ring::Config& config, rpc::Loop& loop, DataPlane& data_plane,
         Replicator& replicator);
  // Stops the data plane from serving, and fails the flushes that are waiting.
  ~Driver() override;

  // Does what is due, then waits for one event of the loop's, or until more is due.
  void RunOnce();

  void OnCall(const std::shared_ptr<rpc::Call>& call, const std::string& request);
  void FlushAll(std::chrono::sys_seconds at, std::function<void(absl::Status)> done);
  void Observe(Scope scope, const std::function<void(Overview)>& done);
  void Leave();
  void OnCopyReport();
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
  void Log(ring::Severity severity, const std::string& text) override;

  void OnMessage(const ring::Message& message) override;
  void OnRefused(const ring::Address& address, ring::Instant asked_at) override;

  void Tick();
  void FollowSeeds();
  void TakeReading();
  void ReviewReadiness();

  proto::NodeState Glance(const ring::Membership::State& state) const;
  proto::NodeState Inspect(const ring::Membership::State& state, bool with_slabs = false) const;
  absl::StatusOr<std::string> Recover(const ring::Membership::State& state);
  absl::StatusOr<std::string> Steer(const ring::Membership::State& state,
                                    const std::string& request);
  void Drain(const ring::Membership::State& state, const std::shared_ptr<rpc::Call>& call,
             const std::string& request);
  void FlushByOrder(const ring::Membership::State& state, const std::shared_ptr<rpc::Call>& call);

  rpc::Loop& loop_;
  DataPlane& data_plane_;
  Replicator& replicator_;
  std::string name_;
  std::function<void()> on_drain_;
  ring::Duration failure_timeout_;
  ring::Membership membership_;
  Peers peers_;
  SeedResolver seeds_;
  ClientRegistry clients_;
  ring::HotKeys hot_keys_;
  Events events_;

  ring::Instant tick_at_;
  ring::Instant lease_end_ = ring::kLongAgo;
  ring::Instant seeds_refreshed_at_;
  ring::Instant read_at_;
  bool reading_due_ = false;
  bool restored_ = false;
  std::atomic<bool> ready_ = false;
  std::atomic<bool> has_peers_ = false;
  std::uint64_t requests_ = 0;

  std::map<ring::FlushId, std::function<void(absl::Status)>> flushes_;
  std::uint64_t flush_serials_ = 0;
};

}  // namespace halocache::agent
