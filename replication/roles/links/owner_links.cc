#include "replication/roles/links/owner_links.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/logging/logging.h"
#include "proto/net/address.h"
#include "replication/transport/tcp.h"

namespace halocache::replication {
namespace {

LogShape ShapeIn(const proto::LogOffer& offer) { return {offer.capacity(), Salt{offer.salt()}}; }

// A TCP link's end is no news, and its owner tells of it. Only this end knows why a READ failed.
bool Succeeds(const LogReceiver& receiver, const absl::Status& status) {
  if (!status.ok() && dynamic_cast<const VerbsReceiver*>(&receiver) != nullptr) {
    logging::Log(ring::Severity::kInfo,
                 "an RDMA link to an owner is lost: " + absl::StrCat(status.message()));
  }
  return status.ok();
}

absl::Status CheckOffer(const proto::LogOffer& offer) {
  if (offer.format() != kFormat) {
    return absl::FailedPreconditionError(
        absl::StrCat("its release reads log format ", kFormat, ", and not ", offer.format()));
  }
  if (!ShapeIn(offer).valid() || offer.tcp_port() > UINT16_MAX) {
    return absl::InvalidArgumentError("the offer is malformed");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<proto::LogAnswer> OwnerLinks::OnOffer(const proto::LogOffer& offer,
                                                     const ring::View& view) {
  if (absl::Status status = CheckOffer(offer); !status.ok()) return status;
  if (ring::Incarnation{offer.follower()} != view.self) {
    return absl::AbortedError("the node at this address is not the follower, or not yet a member");
  }
  const ring::Incarnation owner{offer.owner()};
  const absl::StatusOr<LogPosition> from =
      follower_role_.Follow(owner, offer.start(), ShapeIn(offer));
  if (!from.ok()) return from.status();

  links_.erase(owner);
  proto::LogAnswer answer;
  answer.set_knows_extensions(true);
  auto receiver = Open(offer, *view.map->Find(owner), *from, answer);
  if (!receiver.ok()) {
    follower_role_.OnLinkLost(owner);
    return absl::FailedPreconditionError(receiver.status().message());
  }
  links_[owner] = *std::move(receiver);
  return answer;
}

absl::StatusOr<std::unique_ptr<LogReceiver>> OwnerLinks::Open(const proto::LogOffer& offer,
                                                              const ring::Member& owner,
                                                              LogPosition from,
                                                              proto::LogAnswer& answer) {
  std::string why_not = "the owner offers no RDMA";
  if (!offer.verbs_card().empty()) why_not = transports_.why_not_verbs;
  if (!offer.verbs_card().empty() && transports_.verbs != nullptr) {
    auto receiver = transports_.verbs->MakeReceiver(offer.verbs_card(), ShapeIn(offer), from);
    if (receiver.ok()) {
      answer.set_verbs_card((*receiver)->card());
      return *std::move(receiver);
    }
    why_not = absl::StrCat(receiver.status().message());
  }
  if (!transports_.tcp || offer.tcp_port() == 0) {
    return absl::FailedPreconditionError("--transport rdma rules out TCP, and " + why_not);
  }
  answer.set_why_not_verbs(why_not);

  absl::StatusOr<net::HostPort> address = net::HostPort::Parse(owner.address);
  if (!address.ok()) return address.status();
  address->port = static_cast<std::uint16_t>(offer.tcp_port());
  const absl::StatusOr<std::vector<net::Address>> resolved = net::Resolve(*address);
  if (!resolved.ok()) return resolved.status();
  return PullOverTcp(resolved->front(), transports_.credentials, ShapeIn(offer),
                     {Ticket{offer.ticket()}, from});
}

void OwnerLinks::Watch(net::Poller& poller) const {
  for (const auto& entry : links_) poller.Watch(entry.second->interest());
}

bool OwnerLinks::Pull(const net::Poller& poller) {
  std::erase_if(links_, [&](const auto& entry) {
    if (Pull(entry.first, *entry.second, poller.Ready(entry.second->interest().fd))) return false;
    follower_role_.OnLinkLost(entry.first);
    return true;
  });
  return std::exchange(has_more_, false);
}

// What has arrived is applied even if the link has failed: it may be a dead owner's last writes.
bool OwnerLinks::Pull(ring::Incarnation owner, LogReceiver& receiver, bool ready) {
  if (!follower_role_.Follows(owner)) return false;
  const bool sound = Succeeds(receiver, receiver.Pull(ready));
  const std::size_t read = follower_role_.Read(owner, receiver.bytes());
  if (!sound || !follower_role_.Follows(owner)) return false;
  if (read == 0) return true;
  receiver.Consume(read);
  const std::size_t left = receiver.bytes().size();
  if (!Succeeds(receiver, receiver.Pull(false))) return false;
  has_more_ |= receiver.bytes().size() > left;
  return true;
}

}  // namespace halocache::replication
