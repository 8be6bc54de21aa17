#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "replication/roles/follower_role.h"
#include "replication/roles/owner_role.h"

namespace halocache::sim {

class Machine;
class World;

// Runs one process's owner and follower roles, as its replicator thread does, over simulated links.
// Its followers pull as over RDMA: even from an owner that is paused, or has just dropped them.
class Replicator final : public std::enable_shared_from_this<Replicator> {
 public:
  Replicator(Machine& machine, replication::Store& store, replication::Log& log,
             replication::Log::Writer& writer, std::function<void()> on_confirmed);

  // These two go round the request path's change of view.
  void Prepare(const ring::View& view);
  void OnInstalled();
  void Dissolve();
  void Tick();
  // Writes have been appended to the log.
  void Announce();

  const ring::CopyReport& report() const { return owner_role_->report(); }

 private:
  struct Link {
    std::weak_ptr<Replicator> owner;
    std::weak_ptr<Replicator> follower;
    ring::Incarnation owner_id{};
    ring::Incarnation follower_id{};
    replication::LogPosition start = 0;
    replication::LogPosition applied = 0;
    std::string inbox;  // From there on.
    bool pulling = false;
    bool broken = false;
  };
  using LinkPtr = std::shared_ptr<Link>;

  void Proceed();

  // Runs `action` on `to` after a delay, unless the way is cut. Then it breaks `link`.
  template <typename Action>
  void Send(const std::weak_ptr<Replicator>& to, const LinkPtr& link, Action action);
  void HangUp(const LinkPtr& link);
  void Offer(ring::Incarnation follower, replication::LogPosition start);
  void OnOffer(const LinkPtr& link, replication::LogShape shape);
  void Pull(const LinkPtr& link);
  void Read(const LinkPtr& link);
  bool Feeds(const Link& link) const;

  World& world_;
  Machine& machine_;
  replication::Store& store_;
  replication::Log& log_;
  replication::Log::Writer& writer_;
  const std::function<void()> on_confirmed_;
  ring::View view_;
  bool announced_ = false;
  std::optional<replication::FollowerRole> follower_role_;
  std::optional<replication::OwnerRole> owner_role_;
  std::map<ring::Incarnation, LinkPtr> follower_links_;
  std::map<ring::Incarnation, LinkPtr> owner_links_;
  std::vector<std::weak_ptr<Link>> readers_;  // Of this log, whether they are fed or not.
};

}  // namespace halocache::sim
