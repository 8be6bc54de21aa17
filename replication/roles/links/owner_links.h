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

namespace halocache::agent {

// A follower's links to its owners' logs. It moves their bytes to the keeper. Not thread-safe.
class Sources {
 public:
  Sources(Keeper& keeper, const Transports& transports)
      : keeper_(keeper), transports_(transports) {}

  absl::StatusOr<proto::LogAnswer> OnOffer(const proto::LogOffer& offer, const ring::View& view);

  void Watch(Poller& poller) const;
  // Returns whether to call it again at once.
  bool Pull(const Poller& poller);

 private:
  absl::StatusOr<std::unique_ptr<replication::Source>> Open(const proto::LogOffer& offer,
                                                            const ring::Member& owner,
                                                            replication::LogPosition from,
                                                            proto::LogAnswer& answer);
  bool Pull(ring::Incarnation owner, replication::Source& source, bool ready);

  Keeper& keeper_;
  const Transports& transports_;
  std::map<ring::Incarnation, std::unique_ptr<replication::Source>> links_;
  bool has_more_ = false;
};

}  // namespace halocache::agent
