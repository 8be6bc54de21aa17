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

namespace halocache::replication {

struct FollowerState {
  ring::Incarnation id{};
  const char* transport = "none";
  std::uint64_t lag_bytes = 0;
};

// An owner's links to its followers: it offers each of the OwnerRole's sessions until it has one,
// over the best transport that works, and passes the acknowledgements on. Not thread-safe.
class FollowerLinks {
 public:
  // Makes the call. OnAnswer is to follow, with the offer's ticket.
  using Caller = std::function<void(const ring::Address&, const proto::LogOffer&)>;

  // `listener` is where followers connect over TCP, if they may.
  FollowerLinks(OwnerRole& owner_role, const Log& log, const Transports& transports,
                const net::FileDescriptor& listener, Caller caller);

  void OnAnswer(Ticket ticket, const absl::StatusOr<std::string>& response);

  void Watch(net::Poller& poller) const;
  // Returns whether some link is yet to be made, so that this is to be called again soon.
  bool Serve(const net::Poller& poller, const ring::View& view);

  std::vector<FollowerState> states() const;

 private:
  struct Link {
    LogPosition start = 0;
    std::string name;
    Ticket ticket{};  // Of the offer that is out.
    ring::Instant offer_at;
    std::optional<ring::Instant> accepted_at;  // The follower is to connect.
    std::unique_ptr<VerbsSender> offered_verbs;
    std::unique_ptr<LogSender> sender;
    bool over_verbs = false;
  };
  using Links = std::map<ring::Incarnation, Link>;

  // Connected, and yet to show a ticket.
  struct Arrival {
    Stream stream;
    net::Address address;
  };

  void FollowSessions(const ring::View& view);
  void Offer(ring::Incarnation follower, Link& link, const ring::View& view);
  void Accept(const net::Poller& poller);
  bool Hear(Arrival& arrival);
  void Adopt(Arrival& arrival, PullRequest request);
  void Cut(ring::Incarnation follower, Link& link, const absl::Status& why);
  void FallBack(ring::Incarnation follower, const Link& link, const std::string& why);
  Links::iterator Find(Ticket ticket);

  OwnerRole& owner_role_;
  const Log& log_;
  const Transports& transports_;
  const net::FileDescriptor& listener_;
  const std::uint16_t port_;
  const Caller caller_;

  Links links_;
  std::list<Arrival> arrivals_;
  ring::Instant accept_at_ = ring::kLongAgo;
  logging::Complaints complaints_;
  std::set<ring::Incarnation> without_verbs_;
};

}  // namespace halocache::replication
