#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "node/agent/data_plane.h"
#include "node/agent/recent_hits.h"
#include "proto/admin.pb.h"
#include "proto/rpc/rpc.h"
#include "ring/effects.h"

namespace halocache::agent {

// Finds out how much of this node's arc would outlive it, or its zone. A follower that is in sync
// may have evicted any of its copies, so the heirs are asked which of a sample of this node's keys,
// and of its hits, they hold. On the loop's thread, and the loop must not run once this is gone.
class Auditor {
 public:
  Auditor(rpc::Loop& loop, DataPlane& data_plane) : loop_(loop), data_plane_(data_plane) {}

  void OnView(const ring::View& view);
  void OnTick();
  void OnHits(std::span<const std::string> sample, double hits, ring::Duration elapsed) {
    hits_.Add(sample, hits, elapsed);
  }
  // Answers another member's auditor.
  absl::StatusOr<std::string> OnQuestion(const std::string& request);

  // Calls `done` once latest() is as fresh as it can be: at once, or within half a second.
  void Refresh(std::function<void()> done);
  // Nothing if an heir did not answer, or if the arc or its heirs have changed since.
  const std::optional<proto::Audit>& latest() const { return latest_; }

 private:
  struct Heir {
    ring::Incarnation id{};
    ring::Address address;
    ring::ArcSet in_sync;  // Of the arc. It would forget the rest.

    bool operator==(const Heir&) const = default;
  };
  struct Estate {
    ring::Incarnation owner{};
    ring::ArcSet arc;
    Heir of_node;
    Heir of_zone;

    bool operator==(const Estate&) const = default;
  };
  // One audit. Its keys are a sample of the items, and then one of the hits.
  struct Round {
    Estate estate;
    std::vector<std::string> keys;
    std::size_t item_keys = 0;
    std::uint64_t items = 0;
    int awaited = 0;
    std::map<ring::Incarnation, std::optional<std::vector<bool>>> answers;
    std::vector<std::function<void()>> waiters;
  };

  void Begin(std::function<void()> done);
  void Ask(const Heir& heir);
  void CountDown();
  std::optional<proto::Audit> Conclude(const Round& round);

  rpc::Loop& loop_;
  DataPlane& data_plane_;
  RecentHits hits_;
  Estate estate_;
  std::unique_ptr<Round> round_;
  ring::Instant began_ = ring::kLongAgo;
  bool outdated_ = true;
  std::optional<proto::Audit> latest_;
};

}  // namespace halocache::agent
