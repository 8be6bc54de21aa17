#include "node/agent/peers.h"

#include <poll.h>

#include <cerrno>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/codec.h"
#include "proto/logging/logging.h"
#include "proto/methods.h"
#include "proto/net/address.h"
#include "proto/net/clock.h"
#include "proto/ring.pb.h"

namespace halocache::agent {
namespace {

constexpr std::size_t kMaxCallsInFlight = 4 * ring::kMaxMembers;
constexpr std::size_t kMaxKnocks = 256;
constexpr int kMaxMessagesPerCall = 64;

constexpr std::size_t kMaxReaches = 2 * ring::kMaxMembers;
constexpr int kReachLife = 3;  // In timeouts.

// EINPROGRESS while the attempt goes on.
int ConnectResult(const net::FileDescriptor& socket) {
  pollfd waiting{.fd = socket.get(), .events = POLLOUT};
  if (poll(&waiting, 1, 0) != 1) return EINPROGRESS;
  int error = 0;
  socklen_t size = sizeof error;
  getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
  return error;
}

}  // namespace

Peers::Peers(rpc::Loop& loop, Listener& listener, std::string cluster_name, ring::Duration timeout)
    : loop_(loop), listener_(listener), cluster_name_(std::move(cluster_name)), timeout_(timeout) {}

void Peers::Send(const ring::Address& address, ring::Message message) {
  const bool answers = caller_ != nullptr && message.to == caller_->id;
  if (answers && Callable(address) == true && answers_.size() < kMaxMessagesPerCall) {
    answers_.push_back(std::move(message));
    return;
  }
  if (loop_.calls_in_flight() >= kMaxCallsInFlight) return;  // The protocol outlives any loss.
  const bool asks_who = std::holds_alternative<ring::Hello>(message.body);
  loop_.Invoke(address, proto::kExchange, Seal({std::move(message)}), timeout_,
               [this, address, answers, asks_who](const absl::StatusOr<std::string>& response) {
                 const bool reached =
                     response.ok() || absl::IsFailedPrecondition(response.status());
                 if (reached || answers) NoteReach(address, reached);
                 if (asks_who && absl::IsUnavailable(response.status())) BeginKnock(address);
                 OnResponse(address, response);
               });
}

void Peers::OnExchange(rpc::Call& call, const std::string& request) {
  const absl::StatusOr<std::string> response = Answer(request);
  if (!response.ok()) {
    const std::string peer = call.peer();
    Complain("refused a message from " + peer.substr(0, peer.rfind(':')),
             absl::StrCat(response.status().message()));
  }
  call.Finish(response);
}

absl::StatusOr<std::string> Peers::Answer(const std::string& request) {
  const absl::StatusOr<std::vector<ring::Message>> messages = Open(request);
  if (!messages.ok()) return messages.status();
  // Even a caller that is to be refused is heard, since calling it back is what would clear it.
  for (const ring::Message& message : *messages) {
    caller_ = &message.from;
    listener_.OnMessage(message);
  }
  const ring::Sender* caller = std::exchange(caller_, nullptr);
  const std::vector<ring::Message> answers = std::exchange(answers_, {});
  if (caller != nullptr && Callable(caller->address) == false) {
    return absl::FailedPreconditionError(
        absl::StrCat(caller->name, " cannot be called back at ", caller->address,
                     ". If this lasts, check its --advertise and any firewall"));
  }
  return Seal(answers);
}

std::optional<bool> Peers::Callable(const ring::Address& address) const {
  const auto reach = reaches_.find(address);
  return reach != reaches_.end() ? std::optional(reach->second.callable) : std::nullopt;
}

void Peers::NoteReach(const ring::Address& address, bool callable) {
  if (reaches_.size() >= kMaxReaches && !reaches_.contains(address)) return;
  // One slow call does not outweigh a success, which runs out by itself.
  Reach& reach = reaches_[address];
  if (callable || !reach.callable) reach = {net::Now(), callable};
}

void Peers::OnResponse(const ring::Address& address, const absl::StatusOr<std::string>& response) {
  if (!response.ok()) {
    const absl::Status& status = response.status();
    if (absl::IsFailedPrecondition(status) || absl::IsInvalidArgument(status) ||
        absl::IsUnimplemented(status) || absl::IsUnauthenticated(status)) {
      Complain(address + " refuses this node", logging::Quote(absl::StrCat(status.message())));
    }
    return;
  }
  const absl::StatusOr<std::vector<ring::Message>> messages = Open(*response);
  if (!messages.ok()) {
    Complain("refused an answer from " + address, absl::StrCat(messages.status().message()));
    return;
  }
  for (const ring::Message& message : *messages) listener_.OnMessage(message);
}

std::string Peers::Seal(const std::vector<ring::Message>& messages) const {
  proto::Envelope envelope;
  envelope.set_cluster_name(cluster_name_);
  envelope.set_protocol(ring::kProtocol);
  envelope.set_oldest_protocol(ring::kOldestProtocol);
  for (const ring::Message& message : messages) proto::Encode(message, *envelope.add_messages());
  return envelope.SerializeAsString();
}

absl::StatusOr<std::vector<ring::Message>> Peers::Open(const std::string& bytes) const {
  proto::Envelope envelope;
  if (!envelope.ParseFromString(bytes) || envelope.messages_size() > kMaxMessagesPerCall) {
    return absl::InvalidArgumentError("malformed: not an envelope");
  }
  if (envelope.protocol() < ring::kOldestProtocol || envelope.oldest_protocol() > ring::kProtocol) {
    return absl::FailedPreconditionError(absl::StrCat(
        "incompatible versions: the sender speaks protocols ", envelope.oldest_protocol(), " to ",
        envelope.protocol(), ", the receiver ", ring::kOldestProtocol, " to ", ring::kProtocol));
  }
  if (envelope.cluster_name() != cluster_name_) {
    return absl::FailedPreconditionError(
        absl::StrCat("the sender's --cluster-name is ", logging::Quote(envelope.cluster_name()),
                     ", the receiver's ", logging::Quote(cluster_name_)));
  }
  std::vector<ring::Message> messages;
  for (const proto::RingMessage& encoded : envelope.messages()) {
    absl::StatusOr<ring::Message> message = proto::Decode(encoded);
    if (!message.ok()) {
      return absl::InvalidArgumentError(absl::StrCat("malformed: ", message.status().message()));
    }
    messages.push_back(*std::move(message));
  }
  return messages;
}

void Peers::BeginKnock(const ring::Address& address) {
  const absl::StatusOr<net::HostPort> name = net::HostPort::Parse(address);
  if (!name.ok() || knocks_.size() >= kMaxKnocks || knocks_.contains(address)) return;
  const absl::StatusOr<std::vector<net::Address>> numeric = net::Resolve(*name);
  if (!numeric.ok()) return;
  const net::Address& target = numeric->front();
  Knock knock{
      net::FileDescriptor(socket(target.family(), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
      net::Now()};
  if (!knock.socket || connect(knock.socket.get(), target.get(), target.size()) == 0) return;
  const int result = errno == EINPROGRESS ? ConnectResult(knock.socket) : errno;
  if (result == ECONNREFUSED) listener_.OnRefused(address, knock.asked_at);
  if (result == EINPROGRESS) knocks_.emplace(address, std::move(knock));
}

void Peers::OnTick() {
  const ring::Instant now = net::Now();
  for (auto& [address, knock] : std::exchange(knocks_, {})) {
    const int result = ConnectResult(knock.socket);
    if (result == ECONNREFUSED) listener_.OnRefused(address, knock.asked_at);
    if (result == EINPROGRESS && now - knock.asked_at < timeout_) {
      knocks_.emplace(address, std::move(knock));
    }
  }
  std::erase_if(reaches_,
                [&](const auto& entry) { return now - entry.second.at > kReachLife * timeout_; });
}

void Peers::Complain(const std::string& who, const std::string& what) {
  complaints_.Add(who + ": " + what);
}

}  // namespace halocache::agent
