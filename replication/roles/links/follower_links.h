#pragma once

#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "proto/logging/logging.h"
#include "proto/net/file_descriptor.h"
#include "proto/net/poller.h"
#include "proto/replication.pb.h"
#include "replication/roles/links/options.h"
#include "replication/roles/owner_role.h"
#include "replication/transport/tcp.h"

namespace halocache::agent {

struct FollowerState {
  ring::Incarnation id{};
  const char* transport = "none";
  std::uint64_t lag_bytes = 0;
};

// An owner's links to its followers: it offers each of the feeder's sessions until it has one, over
// the best transport that works, and passes the acknowledgements on. Not thread-safe.
class Outlets {
 public:
  // Makes the call. OnAnswer is to follow, with the offer's ticket.
  using Caller = std::function<void(const ring::Address&, const proto::LogOffer&)>;

  // `listener` is where followers connect over TCP, if they may.
  Outlets(Feeder& feeder, const replication::Log& log, const Transports& transports,
          const net::FileDescriptor& listener, Caller caller);

  void OnAnswer(replication::Ticket ticket, const absl::StatusOr<std::string>& response);

  void Watch(Poller& poller) const;
  // Returns whether some link is yet to be made, so that this is to be called again soon.
  bool Serve(const Poller& poller, const ring::View& view);

  std::vector<FollowerState> states() const;

 private:
  struct Link {
    replication::LogPosition start = 0;
    std::string name;
    replication::Ticket ticket{};  // Of the offer that is out.
    ring::Instant offer_at;
    std::optional<ring::Instant> accepted_at;  // The follower is to connect.
    std::unique_ptr<replication::VerbsOutlet> offered_verbs;
    std::unique_ptr<replication::Outlet> outlet;
    bool over_verbs = false;
  };
  using Links = std::map<ring::Incarnation, Link>;

  // Connected, and yet to show a ticket.
  struct Arrival {
    replication::Stream stream;
    net::Address address;
  };

  void FollowSessions(const ring::View& view);
  void Offer(ring::Incarnation follower, Link& link, const ring::View& view);
  void Accept(const Poller& poller);
  bool Hear(Arrival& arrival);
  void Adopt(Arrival& arrival, replication::PullRequest request);
  void Cut(ring::Incarnation follower, Link& link, const absl::Status& why);
  void FallBack(ring::Incarnation follower, const Link& link, const std::string& why);
  Links::iterator Find(replication::Ticket ticket);

  Feeder& feeder_;
  const replication::Log& log_;
  const Transports& transports_;
  const net::FileDescriptor& listener_;
  const std::uint16_t port_;
  const Caller caller_;

  Links links_;
  std::list<Arrival> arrivals_;
  ring::Instant accept_at_ = ring::kLongAgo;
  Complaints complaints_;
  std::set<ring::Incarnation> without_verbs_;
};

}  // namespace halocache::agent
