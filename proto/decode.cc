#include <arpa/inet.h>

#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "proto/codec.h"
#include "proto/ring.pb.h"

namespace halocache::proto {
namespace {

// Far beyond any true value, and far from overflow.
constexpr std::uint64_t kMaxCount = std::uint64_t{1} << 48;
constexpr std::int64_t kMaxInstantNs = std::int64_t{1} << 61;
constexpr std::size_t kMaxReasonBytes = 16 << 10;

bool IsNumericAddress(const std::string& address) {
  const std::size_t colon = address.rfind(':');
  std::uint32_t port = 0;
  if (!ring::IsLabel(address) || colon == std::string::npos ||
      !absl::SimpleAtoi(address.substr(colon + 1), &port) || port == 0 || port > UINT16_MAX) {
    return false;
  }
  const std::string host = address.substr(0, colon);
  in6_addr ignored{};
  return host.starts_with('[') && host.ends_with(']')
             ? inet_pton(AF_INET6, host.substr(1, host.size() - 2).c_str(), &ignored) == 1
             : inet_pton(AF_INET, host.c_str(), &ignored) == 1;
}

// Keeps the first fault, so that the conversions read straight.
class Decoder {
 public:
  template <typename T>
  absl::StatusOr<T> Result(T value) {
    if (!status_.ok()) return status_;
    return value;
  }

  ring::MapPtr Get(const Map& in) {
    ring::Map map{.ring = ring::RingId{in.ring()},
                  .epoch = Epoch(in.epoch()),
                  .reason = in.reason(),
                  .term = Epoch(in.term()),
                  .move = Epoch(in.move()),
                  .ceding = in.ceding(),
                  .paused = in.paused(),
                  .flushed = Epoch(in.flushed())};
    Require(map.reason.size() <= kMaxReasonBytes &&
                std::ranges::all_of(map.reason, [](char c) { return c >= ' ' && c <= '~'; }),
            "a map's reason is not printable");
    for (const Member& member : in.members()) map.members.push_back(Get(member));
    for (const std::uint64_t id : in.voters()) map.voters.push_back(ring::Incarnation{id});
    for (const Map::Vacancy& vacancy : in.vacancies()) {
      map.vacancies.push_back({vacancy.name(), Address(vacancy.address()), vacancy.seedless(),
                               Position(vacancy.has_position(), vacancy.position()),
                               Epoch(vacancy.since()),
                               Position(vacancy.has_start(), vacancy.start())});
    }
    if (in.has_scheduled_flush()) {
      map.scheduled_flush = {Epoch(in.scheduled_flush().epoch()),
                             UnixTime(in.scheduled_flush().at_unix_s())};
    }
    status_.Update(ring::Validate(map));
    return std::make_shared<const ring::Map>(std::move(map));
  }

  ring::Order Get(const Order& in) {
    ring::Order order{Epoch(in.epoch()), in.paused()};
    if (in.has_resize()) {
      const double share = in.resize().share();
      Require(share > 0 && share <= 1, "a share is out of range");
      order.resize = {ring::Incarnation{in.resize().member()}, share};
    }
    return order;
  }

  ring::Message Get(const RingMessage& in) {
    const RingMessage::Sender& from = in.from();
    Require(from.id() != 0 && ring::IsLabel(from.name()), "the sender has no id, or a bad name");
    return {.from = {.id = ring::Incarnation{from.id()},
                     .name = from.name(),
                     .address = Address(from.address()),
                     .ring = ring::RingId{from.ring()},
                     .epoch = Epoch(from.epoch()),
                     .ring_size = from.ring_size(),
                     .leased = from.leased(),
                     .stranded = from.stranded(),
                     .written = from.written()},
            .to = ring::Incarnation{in.to()},
            .body = Body(in)};
  }

 private:
  ring::Body Body(const RingMessage& in) {
    switch (in.body_case()) {
      case RingMessage::kHello:
        return ring::Hello{Instant(in.hello().asked_at_ns()), Address(in.hello().asked()),
                           in.hello().has_candidacy() ? Get(in.hello().candidacy()) : nullptr};
      case RingMessage::kGreeting:
        return Get(in.greeting());
      case RingMessage::kJoin:
        return ring::Join{ring::RingId{in.join().ring()}, Get(in.join().candidacy()),
                          in.join().flush()};
      case RingMessage::kNameTakenBy:
        return ring::NameTaken{Address(in.name_taken_by())};
      case RingMessage::kRenew:
        return Get(in.renew());
      case RingMessage::kGrant:
        return ring::Grant{Instant(in.grant().asked_at_ns()), Epoch(in.grant().term())};
      case RingMessage::kSuspect:
        return ring::Suspect{ring::Incarnation{in.suspect()}};
      case RingMessage::kRivalAt:
        return ring::Rival{Address(in.rival_at())};
      case RingMessage::kPrepare:
        return ring::Prepare{Get(in.prepare())};
      case RingMessage::kPromise:
        return Get(in.promise());
      case RingMessage::kAccept:
        return ring::Accept{Get(in.accept())};
      case RingMessage::kAccepted:
        return ring::Accepted{Get(in.accepted())};
      case RingMessage::kOutbidBy:
        return ring::Outbid{Get(in.outbid_by())};
      case RingMessage::kDecided:
        return ring::Decided{Get(in.decided().map()), in.decided().relay()};
      case RingMessage::BODY_NOT_SET:
        break;
    }
    Require(false, "a message is of no known kind");
    return {};
  }

  ring::Member Get(const Member& in) {
    Require(in.client_port() <= UINT16_MAX && in.peer_port() <= UINT16_MAX, "a port is too large");
    return {.id = ring::Incarnation{in.id()},
            .name = in.name(),
            .zone = in.zone(),
            .address = Address(in.address()),
            .host = in.host(),
            .client_port = static_cast<std::uint16_t>(in.client_port()),
            .peer_port = static_cast<std::uint16_t>(in.peer_port()),
            .memory_bytes = in.memory_bytes(),
            .lease = ring::Duration(in.lease_ns()),
            .seedless = in.seedless(),
            .protocol = in.protocol(),
            .replicas = in.replicas(),
            .joined = Epoch(in.joined()),
            .position = Position(in.has_position(), in.position()),
            .target = Position(in.has_target(), in.target()),
            .flushes = Count(in.flushes()),
            .departing = in.departing(),
            .in_sync = Get(in.in_sync()),
            .revised = Epoch(in.revised()),
            .shrunk = Epoch(in.shrunk())};
  }

  ring::ArcSet Get(const ArcSet& in) {
    std::vector<ring::Position> edges;
    for (const std::uint64_t edge : in.edges()) edges.push_back(ring::Position{edge});
    std::optional<ring::ArcSet> arcs = ring::ArcSet::FromEdges(std::move(edges));
    Require(arcs.has_value(), "the edges of some arcs are out of order");
    return std::move(arcs).value_or(ring::ArcSet());
  }

  ring::SyncProposal Get(const RingMessage::SyncProposal& in) {
    ring::SyncProposal proposal{Epoch(in.revised()),
                                {ring::Position{in.after()}, ring::Position{in.last()}}};
    for (const auto& copy : in.copies())
      proposal.copies[ring::Incarnation{copy.holder()}] = Get(copy.arcs());
    return proposal;
  }

  std::shared_ptr<const ring::Candidacy> Get(const RingMessage::Candidacy& in) {
    ring::Candidacy candidacy{Get(in.member()), Epoch(in.last_epoch()), in.bound(), in.ready(),
                              in.duplicate()};
    status_.Update(ring::Validate(candidacy.member));
    Require(!candidacy.member.position && !candidacy.member.target &&
                candidacy.member.flushes == 0 && candidacy.member.in_sync.empty() &&
                !candidacy.member.departing && in.member().revised() == 0 &&
                in.member().shrunk() == 0 && in.last_epoch() < kMaxCount / 2,
            "a candidate claims a past that it cannot have");
    return std::make_shared<const ring::Candidacy>(std::move(candidacy));
  }

  ring::Greeting Get(const RingMessage::Greeting& in) {
    ring::Greeting greeting{Instant(in.asked_at_ns()), Address(in.asked()),
                            in.has_candidacy() ? Get(in.candidacy()) : nullptr,
                            in.has_map() ? Get(in.map()) : nullptr};
    Require(std::cmp_less_equal(in.referrals_size(), ring::kMaxVoters), "too many referrals");
    for (const std::string& to : in.referrals()) greeting.referrals.push_back(Address(to));
    return greeting;
  }

  ring::Renew Get(const RingMessage::Renew& in) {
    ring::Renew renew{Instant(in.asked_at_ns()), in.hearing(), in.leaving(), in.departing()};
    renew.copies.stage_done = Epoch(in.stage_done());
    renew.copies.no_room = Epoch(in.no_room());
    renew.hurried = in.hurried();
    if (in.has_sync()) renew.copies.proposal = Get(in.sync());
    if (in.flush_serial() != 0) {
      ring::FlushRequest& flush = renew.flush.emplace();
      flush.serial = Count(in.flush_serial());
      if (in.has_flush_at_unix_s()) flush.at = UnixTime(in.flush_at_unix_s());
    }
    if (in.has_load()) renew.load = Get(in.load());
    if (in.has_order()) renew.order = Get(in.order());
    return renew;
  }

  std::shared_ptr<const ring::LoadReport> Get(const RingMessage::Load& in) {
    const int slices = in.slice_ends_size();
    if (slices == 0 || slices != in.slice_requests_per_s_size() ||
        std::cmp_greater(slices, ring::LoadReport::kMaxSlices)) {
      Require(false, "a load report has no slices, or too many");
      return nullptr;
    }
    ring::LoadReport load{
        .window = in.window(),
        .arc = {ring::Position{in.after()}, ring::Position{in.slice_ends(slices - 1)}},
        .cpu = Amount(in.cpu(), 1),
        .run_queue = Amount(in.run_queue(), kMaxCount),
        .memory_used = Amount(in.memory_used(), 1)};
    for (int i = 0; i < slices; ++i) {
      const auto offset = [&](int slice) { return in.slice_ends(slice) - in.after() - 1; };
      Require(i == 0 || offset(i - 1) < offset(i), "a load report's slices are out of order");
      load.slices.push_back(
          {ring::Position{in.slice_ends(i)}, Amount(in.slice_requests_per_s(i), kMaxCount)});
    }
    return std::make_shared<const ring::LoadReport>(std::move(load));
  }

  ring::Ballot Get(const RingMessage::Ballot& in) {
    return {Count(in.round()), ring::Incarnation{in.proposer()}};
  }

  ring::Proposal Get(const RingMessage::Proposal& in) { return {Get(in.ballot()), Get(in.map())}; }

  ring::Promise Get(const RingMessage::Promise& in) {
    ring::Promise promise{.ballot = Get(in.ballot())};
    if (in.has_accepted()) promise.accepted = Get(in.accepted());
    Require(std::cmp_less_equal(in.lapsed_size(), ring::kMaxMembers), "too many have lapsed");
    for (const std::uint64_t id : in.lapsed()) promise.lapsed.push_back(ring::Incarnation{id});
    return promise;
  }

  const ring::Address& Address(const std::string& address) {
    Require(IsNumericAddress(address), "an address is not a numeric ip:port");
    return address;
  }
  std::uint64_t Count(std::uint64_t count) {
    Require(count < kMaxCount, "a number is too large");
    return count;
  }
  double Amount(double amount, double limit) {
    Require(amount >= 0 && amount <= limit, "a load is out of range");
    return amount;
  }
  ring::Epoch Epoch(std::uint64_t epoch) { return ring::Epoch{Count(epoch)}; }
  ring::Instant Instant(std::int64_t ns) {
    Require(ns >= 0 && ns < kMaxInstantNs, "a time is out of range");
    return ring::Instant(ring::Duration(ns));
  }
  std::chrono::sys_seconds UnixTime(std::int64_t seconds) {
    Count(static_cast<std::uint64_t>(seconds));
    return std::chrono::sys_seconds(std::chrono::seconds(seconds));
  }
  static std::optional<ring::Position> Position(bool present, std::uint64_t position) {
    return present ? std::optional(ring::Position{position}) : std::nullopt;
  }

  void Require(bool condition, const char* fault) {
    if (!condition) status_.Update(absl::InvalidArgumentError(fault));
  }

  absl::Status status_;
};

}  // namespace

absl::StatusOr<ring::MapPtr> Decode(const Map& map) {
  Decoder decoder;
  return decoder.Result(decoder.Get(map));
}

absl::StatusOr<ring::Order> Decode(const Order& order) {
  Decoder decoder;
  return decoder.Result(decoder.Get(order));
}

absl::StatusOr<ring::Message> Decode(const RingMessage& message) {
  Decoder decoder;
  return decoder.Result(decoder.Get(message));
}

}  // namespace halocache::proto
