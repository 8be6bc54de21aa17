#pragma once

#include <poll.h>

#include <map>
#include <memory>

#include "absl/status/statusor.h"
#include "proto/net/poller.h"
#include "proto/replication.pb.h"
#include "replication/roles/follower_role.h"
#include "replication/roles/links/options.h"
#include "replication/transport/transport.h"

namespace halocache::replication {

// A follower's links to its owners' logs. It moves their bytes to the FollowerRole. Not
// thread-safe.
class OwnerLinks {
 public:
  OwnerLinks(FollowerRole& follower_role, const Transports& transports)
      : follower_role_(follower_role), transports_(transports) {}

  absl::StatusOr<proto::LogAnswer> OnOffer(const proto::LogOffer& offer, const ring::View& view);

  void Watch(net::Poller& poller) const;
  // Returns whether to call it again at once.
  bool Pull(const net::Poller& poller);

 private:
  absl::StatusOr<std::unique_ptr<LogReceiver>> Open(const proto::LogOffer& offer,
                                                    const ring::Member& owner, LogPosition from,
                                                    proto::LogAnswer& answer);
  bool Pull(ring::Incarnation owner, LogReceiver& receiver, bool ready);

  FollowerRole& follower_role_;
  const Transports& transports_;
  std::map<ring::Incarnation, std::unique_ptr<LogReceiver>> links_;
  bool has_more_ = false;
};

}  // namespace halocache::replication
