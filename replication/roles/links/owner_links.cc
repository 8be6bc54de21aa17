#include "replication/roles/links/owner_links.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/logging/logging.h"
#include "proto/net/address.h"
#include "replication/transport/tcp.h"

namespace halocache::agent {
namespace {

replication::LogShape ShapeIn(const proto::LogOffer& offer) {
  return {offer.capacity(), replication::Salt{offer.salt()}};
}

// A TCP link's end is no news, and its owner tells of it. Only this end knows why a READ failed.
bool Succeeds(const replication::Source& source, const absl::Status& status) {
  if (!status.ok() && dynamic_cast<const replication::VerbsSource*>(&source) != nullptr) {
    Log(ring::Severity::kInfo,
        "an RDMA link to an owner is lost: " + absl::StrCat(status.message()));
  }
  return status.ok();
}

absl::Status CheckOffer(const proto::LogOffer& offer) {
  if (offer.format() != replication::kFormat) {
    return absl::FailedPreconditionError(absl::StrCat(
        "its release reads log format ", replication::kFormat, ", and not ", offer.format()));
  }
  if (!ShapeIn(offer).valid() || offer.tcp_port() > UINT16_MAX) {
    return absl::InvalidArgumentError("the offer is malformed");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<proto::LogAnswer> Sources::OnOffer(const proto::LogOffer& offer,
                                                  const ring::View& view) {
  if (absl::Status status = CheckOffer(offer); !status.ok()) return status;
  if (ring::Incarnation{offer.follower()} != view.self) {
    return absl::AbortedError("the node at this address is not the follower, or not yet a member");
  }
  const ring::Incarnation owner{offer.owner()};
  const absl::StatusOr<replication::LogPosition> from =
      keeper_.Follow(owner, offer.start(), ShapeIn(offer));
  if (!from.ok()) return from.status();

  links_.erase(owner);
  proto::LogAnswer answer;
  auto source = Open(offer, *view.map->Find(owner), *from, answer);
  if (!source.ok()) {
    keeper_.OnLinkLost(owner);
    return absl::FailedPreconditionError(source.status().message());
  }
  links_[owner] = *std::move(source);
  return answer;
}

absl::StatusOr<std::unique_ptr<replication::Source>> Sources::Open(const proto::LogOffer& offer,
                                                                   const ring::Member& owner,
                                                                   replication::LogPosition from,
                                                                   proto::LogAnswer& answer) {
  std::string why_not = "the owner offers no RDMA";
  if (!offer.verbs_card().empty()) why_not = transports_.why_not_verbs;
  if (!offer.verbs_card().empty() && transports_.verbs != nullptr) {
    auto source = transports_.verbs->MakeSource(offer.verbs_card(), ShapeIn(offer), from);
    if (source.ok()) {
      answer.set_verbs_card((*source)->card());
      return *std::move(source);
    }
    why_not = absl::StrCat(source.status().message());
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
  return replication::PullOverTcp(resolved->front(), transports_.credentials, ShapeIn(offer),
                                  {replication::Ticket{offer.ticket()}, from});
}

void Sources::Watch(Poller& poller) const {
  for (const auto& entry : links_) poller.Watch(entry.second->interest());
}

bool Sources::Pull(const Poller& poller) {
  std::erase_if(links_, [&](const auto& entry) {
    if (Pull(entry.first, *entry.second, poller.Ready(entry.second->interest().fd))) return false;
    keeper_.OnLinkLost(entry.first);
    return true;
  });
  return std::exchange(has_more_, false);
}

// What has arrived is applied even if the link has failed: it may be a dead owner's last writes.
bool Sources::Pull(ring::Incarnation owner, replication::Source& source, bool ready) {
  if (!keeper_.Follows(owner)) return false;
  const bool sound = Succeeds(source, source.Pull(ready));
  const std::size_t read = keeper_.Read(owner, source.bytes());
  if (!sound || !keeper_.Follows(owner)) return false;
  if (read == 0) return true;
  source.Consume(read);
  const std::size_t left = source.bytes().size();
  if (!Succeeds(source, source.Pull(false))) return false;
  has_more_ |= source.bytes().size() > left;
  return true;
}

}  // namespace halocache::agent
