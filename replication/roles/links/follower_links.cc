#include "replication/roles/links/follower_links.h"

#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <random>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/logging/logging.h"
#include "proto/net/address.h"
#include "proto/net/clock.h"

namespace halocache::replication {
namespace {

constexpr std::size_t kMaxArrivals = 32;
constexpr auto kOfferInterval = std::chrono::milliseconds(5);  // About how long maps differ for.
constexpr auto kTimeToConnect = std::chrono::seconds(2);
constexpr auto kRestWithoutDescriptors = std::chrono::milliseconds(20);

Ticket DrawTicket() {
  std::random_device device;
  return Ticket{std::uniform_int_distribution<std::uint64_t>(1)(device)};
}

}  // namespace

FollowerLinks::FollowerLinks(OwnerRole& owner_role, const Log& log, const Transports& transports,
                             const net::FileDescriptor& listener, Caller caller)
    : owner_role_(owner_role),
      log_(log),
      transports_(transports),
      listener_(listener),
      port_(listener ? net::Address::LocalOf(listener.get()).port() : 0),
      caller_(std::move(caller)) {}

void FollowerLinks::Watch(net::Poller& poller) const {
  if (net::Now() >= accept_at_) poller.Watch({listener_.get(), POLLIN});
  for (const Arrival& arrival : arrivals_) poller.Watch(arrival.stream.interest(true, false));
  for (const auto& entry : links_) {
    if (entry.second.sender) poller.Watch(entry.second.sender->interest());
  }
}

bool FollowerLinks::Serve(const net::Poller& poller, const ring::View& view) {
  FollowSessions(view);
  Accept(poller);
  bool offer_due = false;
  for (auto& [follower, link] : links_) {
    if (link.sender) {
      const absl::Status status = link.sender->Serve(poller.Ready(link.sender->interest().fd));
      owner_role_.OnAcknowledged(follower, link.sender->acknowledged());
      if (!status.ok()) Cut(follower, link, status);
    }
    if (!link.sender && link.accepted_at && net::Now() - *link.accepted_at > kTimeToConnect)
      link.ticket = {};
    if (link.sender || link.ticket != Ticket{}) continue;
    if (net::Now() >= link.offer_at) Offer(follower, link, view);
    offer_due |= link.ticket == Ticket{};
  }
  return offer_due;
}

void FollowerLinks::FollowSessions(const ring::View& view) {
  const std::map<ring::Incarnation, OwnerRole::Session>& sessions = owner_role_.sessions();
  for (auto entry = links_.begin(); entry != links_.end();) {
    const auto session = sessions.find(entry->first);
    const bool current = session != sessions.end() && session->second.start == entry->second.start;
    if (current && session->second.failed()) {
      Cut(entry->first, entry->second, absl::UnavailableError("nothing came over the queue pair"));
    }
    entry = current && !session->second.failed() ? std::next(entry) : links_.erase(entry);
  }
  for (const auto& [follower, session] : sessions) {
    if (session.failed() || links_.contains(follower)) continue;
    links_[follower] = {.start = session.start, .name = view.map->Find(follower)->name};
    std::erase_if(without_verbs_,
                  [&](ring::Incarnation id) { return view.map->Find(id) == nullptr; });
  }
}

void FollowerLinks::Offer(ring::Incarnation follower, Link& link, const ring::View& view) {
  link.offer_at = net::Now() + kOfferInterval;
  link.accepted_at.reset();
  proto::LogOffer offer;
  if (transports_.verbs != nullptr && !without_verbs_.contains(follower)) {
    auto sender = transports_.verbs->MakeSender();
    if (sender.ok()) {
      link.offered_verbs = *std::move(sender);
      offer.set_verbs_card(link.offered_verbs->card());
    } else {
      FallBack(follower, link, absl::StrCat(sender.status().message()));
    }
  }
  link.ticket = DrawTicket();
  offer.set_format(kFormat);
  offer.set_owner(static_cast<std::uint64_t>(view.self));
  offer.set_follower(static_cast<std::uint64_t>(follower));
  offer.set_start(link.start);
  offer.set_capacity(log_.shape().capacity);
  offer.set_salt(static_cast<std::uint64_t>(log_.shape().salt));
  offer.set_tcp_port(port_);
  offer.set_ticket(static_cast<std::uint64_t>(link.ticket));
  caller_(view.map->Find(follower)->address, offer);
}

FollowerLinks::Links::iterator FollowerLinks::Find(Ticket ticket) {
  return std::ranges::find_if(links_, [&](const auto& entry) {
    const auto session = owner_role_.sessions().find(entry.first);
    return ticket != Ticket{} && entry.second.ticket == ticket &&
           session != owner_role_.sessions().end() && session->second.start == entry.second.start;
  });
}

void FollowerLinks::OnAnswer(Ticket ticket, const absl::StatusOr<std::string>& response) {
  const auto entry = Find(ticket);
  if (entry == links_.end()) return;
  const ring::Incarnation follower = entry->first;
  Link& link = entry->second;
  std::unique_ptr<VerbsSender> verbs = std::move(link.offered_verbs);

  proto::LogAnswer answer;
  if (!response.ok() || !answer.ParseFromString(*response)) {
    if (!link.sender) link.ticket = {};
    // A follower that refuses connections is dead, and writes need not wait until it has stalled.
    if (absl::IsUnavailable(response.status())) {
      owner_role_.OnFailure(follower, "it cannot be reached");
    } else if (absl::IsFailedPrecondition(response.status())) {
      owner_role_.OnFailure(follower, logging::Quote(absl::StrCat(response.status().message())));
    }
    return;
  }
  link.accepted_at = net::Now();
  owner_role_.OnAccepted(follower, answer.knows_extensions());
  if (!verbs || link.sender) {
    if (verbs) FallBack(follower, link, logging::Quote(answer.why_not_verbs()));
    return;
  }
  if (answer.verbs_card().empty())
    return FallBack(follower, link, logging::Quote(answer.why_not_verbs()));

  const absl::Status connected = verbs->Connect(answer.verbs_card());
  link.sender = std::move(verbs);
  link.over_verbs = true;
  if (!connected.ok()) return Cut(follower, link, connected);
  logging::Log(ring::Severity::kInfo, link.name + " follows over RDMA");
}

void FollowerLinks::Accept(const net::Poller& poller) {
  arrivals_.remove_if(
      [&](Arrival& arrival) { return poller.Ready(arrival.stream.fd()) && Hear(arrival); });
  if (!listener_ || !poller.Ready(listener_.get())) return;
  net::FileDescriptor socket(
      accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (!socket) {
    // Without a descriptor to spare, the connection stays queued and poll() would return at once.
    if (errno == EMFILE || errno == ENFILE) accept_at_ = net::Now() + kRestWithoutDescriptors;
    return;
  }
  // The oldest goes, so that idle connections cannot keep a follower out.
  if (arrivals_.size() == kMaxArrivals) {
    complaints_.Refused(
        arrivals_.front().address.ToString(), "on the log port",
        absl::StrCat("at most ", kMaxArrivals, " connections may be yet to show a ticket"));
    arrivals_.pop_front();
  }
  const net::Address address = net::Address::PeerOf(socket.get());
  arrivals_.push_back(
      {{std::move(socket), transports_.credentials, Stream::Side::kCallee}, address});
}

// Returns whether it has been dealt with.
bool FollowerLinks::Hear(Arrival& arrival) {
  const auto request = ReadPullRequest(arrival.stream);
  if (request.ok()) {
    const std::optional<PullRequest>& whole = *request;
    if (whole) Adopt(arrival, *whole);
    return whole.has_value();
  }
  if (!absl::IsUnavailable(request.status())) {
    complaints_.Refused(arrival.address.ToString(), "on the log port", request.status().message());
  }
  return true;
}

void FollowerLinks::Adopt(Arrival& arrival, PullRequest request) {
  const auto entry = Find(request.ticket);
  if (entry == links_.end() || entry->second.sender || request.from > log_.head()) return;
  entry->second.sender = ServeOverTcp(log_, std::move(arrival.stream), request.from);
  entry->second.over_verbs = false;
  logging::Log(ring::Severity::kInfo, entry->second.name + " follows over TCP");
}

void FollowerLinks::Cut(ring::Incarnation follower, Link& link, const absl::Status& why) {
  if (link.sender && link.over_verbs && link.sender->acknowledged() == 0) {
    FallBack(follower, link, absl::StrCat(why.message()));
  } else if (link.sender && !owner_role_.sessions().at(follower).failed()) {
    logging::Log(ring::Severity::kInfo, "the link to the follower " + link.name +
                                            " is lost: " + absl::StrCat(why.message()));
  }
  link.sender.reset();
  link.ticket = {};
}

void FollowerLinks::FallBack(ring::Incarnation follower, const Link& link, const std::string& why) {
  if (transports_.tcp) without_verbs_.insert(follower);
  logging::Log(
      ring::Severity::kWarning,
      link.name + (transports_.tcp ? " falls back to TCP: " : " cannot follow over RDMA: ") + why);
}

std::vector<FollowerState> FollowerLinks::states() const {
  std::vector<FollowerState> states;
  for (const auto& [follower, session] : owner_role_.sessions()) {
    const auto link = links_.find(follower);
    const bool linked = link != links_.end() && link->second.sender;
    states.push_back({follower,
                      !linked                   ? "none"
                      : link->second.over_verbs ? "rdma"
                                                : "tcp",
                      log_.end() - session.acknowledged});
  }
  return states;
}

}  // namespace halocache::replication
