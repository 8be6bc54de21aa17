#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "replication/roles/follower_role.h"
#include "replication/roles/owner_role.h"
#include "tests/simulation/keys.h"

namespace halocache::sim {

class Machine;
class World;

// What stands in for one process's request path, cache and transports, around the production log,
// owner and follower roles. Its followers pull as over RDMA: even from an owner that is paused, or
// has just dropped them.
class DataPlane final : public std::enable_shared_from_this<DataPlane>, private replication::Store {
 public:
  DataPlane(World& world, Machine& machine);

  void Install(const ring::View& next);
  void Dissolve();
  void Flush();
  void Tick();
  // A client reads each key that is served here, and writes some.
  void Serve(bool with_writes);

  const ring::CopyReport& report() const { return owner_role_->report(); }

  ring::View view;
  ring::Instant lease_end = ring::kLongAgo;
  std::array<std::uint64_t, kKeys> values{};  // The serial of the write. 0: none.
  std::uint64_t writes = 0;

 private:
  struct Link {
    std::weak_ptr<DataPlane> owner;
    std::weak_ptr<DataPlane> follower;
    ring::Incarnation owner_id{};
    ring::Incarnation follower_id{};
    replication::LogPosition start = 0;
    replication::LogPosition applied = 0;
    std::string inbox;  // From there on.
    bool pulling = false;
    bool broken = false;
  };
  using LinkPtr = std::shared_ptr<Link>;

  struct HeldReply {
    replication::LogPosition until = 0;
    ring::RingId ring{};
    std::size_t key = 0;
    std::uint64_t serial = 0;
  };

  std::chrono::sys_seconds now() const override { return {}; }
  void Apply(std::span<const replication::Change> changes) override;
  void Forget(const ring::ArcSet& arcs) override;
  std::optional<std::uint64_t> ListKeys(std::uint64_t cursor, const ring::ArcSet& arcs,
                                        std::vector<std::string>& keys) override;
  bool Resend(std::string_view key, replication::Log::Writer& writer) override;

  void Write(std::size_t key);
  replication::LogPosition Append(std::size_t key);
  void Proceed();

  // Runs `action` on `to` after a delay, unless the way is cut. Then it breaks `link`.
  template <typename Action>
  void Send(const std::weak_ptr<DataPlane>& to, const LinkPtr& link, Action action);
  void HangUp(const LinkPtr& link);
  void Offer(ring::Incarnation follower, replication::LogPosition start);
  void OnOffer(const LinkPtr& link, replication::LogShape shape);
  void Pull(const LinkPtr& link);
  void Read(const LinkPtr& link);
  bool Feeds(const Link& link) const;

  World& world_;
  Machine& machine_;
  replication::Log log_;
  std::optional<replication::FollowerRole> follower_role_;
  std::optional<replication::OwnerRole> owner_role_;
  std::deque<HeldReply> held_;
  std::map<ring::Incarnation, LinkPtr> follower_links_;
  std::map<ring::Incarnation, LinkPtr> owner_links_;
  std::vector<std::weak_ptr<Link>> readers_;  // Of this log, whether they are fed or not.
};

}  // namespace halocache::sim
