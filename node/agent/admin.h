#pragma once

#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "node/agent/agent.h"
#include "node/agent/data_plane.h"
#include "node/agent/driver.h"
#include "node/agent/overview.h"
#include "proto/admin.pb.h"
#include "proto/rpc/rpc.h"

namespace halocache::agent {

// Answers operators: `service Admin` in proto/admin.proto, and the HTTP port. On the loop's thread.
class Admin {
 public:
  Admin(Driver& driver, rpc::Loop& loop, DataPlane& data_plane, std::function<void()> on_drain)
      : driver_(driver), loop_(loop), data_plane_(data_plane), on_drain_(std::move(on_drain)) {}

  void OnCall(const std::shared_ptr<rpc::Call>& call, const std::string& request);
  void Observe(Scope scope, const std::function<void(Overview)>& done);

 private:
  using State = ring::Membership::State;

  void Inquire(const std::shared_ptr<rpc::Call>& call, const std::string& request);
  proto::NodeState Inspect(const State& state, const proto::Inquiry& inquiry);
  void AddLoad(const Usage& usage, proto::NodeState& node) const;
  void AddItems(const State& state, const Usage& usage, proto::NodeState& node);

  absl::StatusOr<std::string> Recover(const State& state);
  absl::StatusOr<std::string> Steer(const State& state, const std::string& request);
  void Drain(const State& state, const std::shared_ptr<rpc::Call>& call,
             const std::string& request);
  void Flush(const State& state, const std::shared_ptr<rpc::Call>& call);

  Driver& driver_;
  rpc::Loop& loop_;
  DataPlane& data_plane_;
  const std::function<void()> on_drain_;
};

}  // namespace halocache::agent
