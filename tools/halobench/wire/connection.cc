#include "tools/halobench/wire/connection.h"

#include <poll.h>
#include <sys/socket.h>

#include <cerrno>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/net/socket.h"
#include "tools/halobench/quote.h"
#include "tools/halobench/wire/greeting.h"

namespace halocache::bench {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::uint16_t kDefaultPort = 11211;
constexpr std::size_t kMaxReadBytes = 256 << 10;

bool IsPath(const std::string& address) { return address.find('/') != std::string::npos; }

absl::StatusOr<std::vector<net::Address>> Resolve(const std::string& address) {
  if (IsPath(address)) {
    const absl::StatusOr<net::Address> path = net::Address::Unix(address);
    if (!path.ok()) return path.status();
    return std::vector{*path};
  }
  const absl::StatusOr<net::HostPort> name = net::HostPort::Parse(address, kDefaultPort);
  if (!name.ok()) return name.status();
  return net::Resolve(*name);
}

// Drops `keys` up to and including the one returned, and returns that one: hits come in order.
std::optional<std::string_view> TakeKey(std::span<const std::string_view>& keys,
                                        std::string_view returned, RequestKind request) {
  const bool implied = returned.empty() && request == RequestKind::kGet;
  while (!keys.empty()) {
    const std::string_view key = keys.front();
    keys = keys.subspan(1);
    if (implied || key == returned) return key;
  }
  return std::nullopt;
}

}  // namespace

absl::Status CheckAddress(const std::string& address) {
  return IsPath(address) ? net::Address::Unix(address).status()
                         : net::HostPort::Parse(address, kDefaultPort).status();
}

absl::StatusOr<Connection> Connection::Open(const std::string& address, const Access& access) {
  const absl::StatusOr<std::vector<net::Address>> candidates = Resolve(address);
  if (!candidates.ok()) return candidates.status();
  absl::Status failure;
  for (const net::Address& candidate : *candidates) {
    absl::StatusOr<net::FileDescriptor> socket = net::Connect(candidate, access.timeout);
    failure.Update(socket.status());
    if (!socket.ok()) continue;
    Connection connection(address, *std::move(socket), access);
    if (absl::Status status = connection.Introduce(access); !status.ok()) return status;
    return connection;
  }
  return failure;
}

Connection::Connection(std::string address, net::FileDescriptor socket, const Access& access)
    : address_(std::move(address)),
      socket_(std::move(socket)),
      protocol_(access.protocol),
      timeout_(access.timeout) {}

absl::Status Connection::Introduce(const Access& access) {
  if (access.tls) {
    const absl::StatusOr<net::HostPort> name = net::HostPort::Parse(address_, kDefaultPort);
    auto filter = access.tls->NewFilter(!IsPath(address_) && name.ok() ? name->host : "localhost");
    if (!filter.ok()) return filter.status();
    tls_ = *std::move(filter);
  }
  if (!access.tls && !access.login) return absl::OkStatus();
  absl::Status status =
      Greet(address_, access, [this](std::string_view request) { return Ask(request); });
  if (!tls_ || !(absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status))) return status;
  return {status.code(), absl::StrCat(status.message(), " (does it speak TLS?)")};
}

absl::StatusOr<std::string> Connection::Ask(std::string_view request) {
  output_ << request;
  const absl::Status status = Converse([this] { return EndsGreeting(*protocol_, input_.view()); });
  if (!status.ok()) return status;
  std::string reply(input_.view());
  input_.Consume(reply.size());
  return reply;
}

void Connection::Get(std::span<const std::string_view> keys) {
  batch_.push_back({keys.size() == 1 ? RequestKind::kGet : RequestKind::kMultiGet, keys});
  protocol_->AppendGet(keys, output_);
}

std::span<char> Connection::Set(std::string_view key, std::size_t value_bytes,
                                std::optional<std::uint32_t> cost_us) {
  batch_.push_back({RequestKind::kSet});
  return protocol_->AppendSet(key, value_bytes, cost_us, output_);
}

void Connection::Stats() {
  batch_.push_back({RequestKind::kStats});
  protocol_->AppendStats(output_);
}

absl::Status Connection::Exchange(Listener& listener) {
  return Converse([&]() -> absl::StatusOr<bool> {
    if (absl::Status status = Dispatch(listener); !status.ok()) return status;
    return unanswered() == 0;
  });
}

// Sends and receives until all is sent, and `is_answered` by the input.
absl::Status Connection::Converse(absl::FunctionRef<absl::StatusOr<bool>()> is_answered) {
  const Clock::time_point deadline = Clock::now() + timeout_;
  absl::Status status = Seal();
  while (status.ok()) {
    const absl::StatusOr<bool> answered = is_answered();
    status = answered.ok() ? Send() : answered.status();
    if (!status.ok() || (*answered && unsent_bytes() == 0)) break;
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now());
    if (left.count() <= 0) return TimedOut();
    pollfd waiting{.fd = socket(), .events = POLLIN};
    if (unsent_bytes() > 0) waiting.events |= POLLOUT;
    if (poll(&waiting, 1, static_cast<int>(left.count())) > 0) status = Receive();
  }
  return status;
}

absl::Status Connection::Seal() {
  if (!tls_ || output_.empty()) return absl::OkStatus();
  const absl::Status status = tls_->Write(output_.view(), sealed_);
  output_.Consume(output_.size());
  return Attributed(status);
}

absl::Status Connection::Send() {
  if (unsent().empty()) return absl::OkStatus();
  const ssize_t sent = send(socket(), unsent().data(), unsent().size(), MSG_NOSIGNAL);
  return OnSent(sent < 0 ? -errno : sent);
}

absl::Status Connection::OnSent(ssize_t result) {
  if (result < 0) return result == -EAGAIN ? absl::OkStatus() : Lost(static_cast<int>(-result));
  (tls_ ? sealed_ : output_).Consume(result);
  return absl::OkStatus();
}

absl::Status Connection::Receive() {
  const std::span<char> room = RoomToReceive();
  const ssize_t received = recv(socket(), room.data(), room.size(), 0);
  return Take(received < 0 ? -errno : received);
}

absl::Status Connection::OnReceived(ssize_t result, Listener& listener) {
  const absl::Status status = Take(result);
  return status.ok() ? Dispatch(listener) : status;
}

// Adds to the input what was received into RoomToReceive.
absl::Status Connection::Take(ssize_t result) {
  if (result <= 0) return result == -EAGAIN ? absl::OkStatus() : Lost(static_cast<int>(-result));
  const std::string_view received(RoomToReceive().data(), result);
  // Reads start small, so that thousands of light connections stay cheap.
  if (received.size() >= read_bytes_) read_bytes_ = std::min(2 * read_bytes_, kMaxReadBytes);
  if (!tls_) {
    input_.Extend(received.size());
    return absl::OkStatus();
  }
  return Attributed(tls_->Read(received, input_, sealed_));
}

// Names the server in a failure.
absl::Status Connection::Attributed(const absl::Status& status) const {
  if (status.ok()) return status;
  return {status.code(), absl::StrCat(address_, ": ", status.message())};
}

absl::Status Connection::Dispatch(Listener& listener) {
  while (!input_.empty()) {
    if (unanswered() == 0) return Unexpected("more than was asked for", input_.view());
    Request& request = batch_[answered_];
    const Reply reply = protocol_->Parse(input_.view(), request.kind);
    switch (reply.kind) {
      case Reply::Kind::kIncomplete:
        return absl::OkStatus();
      case Reply::Kind::kUnexpected:
        return Unexpected("an unexpected reply", reply.value);
      case Reply::Kind::kRefused:
        refusals_.Add(reply.value);
        break;
      case Reply::Kind::kValue: {
        const std::optional<std::string_view> key =
            request.kind == RequestKind::kStats ? reply.key
                                                : TakeKey(request.keys, reply.key, request.kind);
        if (!key) return Unexpected("a key out of turn", reply.key);
        listener.OnValue(answered_, *key, reply.value);
        break;
      }
      case Reply::Kind::kDone:
        break;
    }
    input_.Consume(reply.bytes);
    if (reply.last && ++answered_ == batch_.size()) {
      batch_.clear();
      answered_ = 0;
    }
  }
  return absl::OkStatus();
}

absl::Status Connection::TimedOut() const {
  return absl::DeadlineExceededError(absl::StrCat(address_, " did not answer within ",
                                                  timeout_.count() / 1000.0,
                                                  " s. If it is only slow, raise --timeout."));
}

absl::Status Connection::Lost(int error) const {
  if (error == 0 || error == ECONNRESET || error == EPIPE) {
    return absl::UnavailableError(absl::StrCat(address_, " closed the connection"));
  }
  return absl::ErrnoToStatus(error, absl::StrCat("lost the connection to ", address_));
}

absl::Status Connection::Unexpected(std::string_view what, std::string_view bytes) const {
  return absl::DataLossError(absl::StrCat(address_, " sent ", std::string(what), " in the ",
                                          std::string(protocol_->name()),
                                          " protocol: ", Quote(bytes)));
}

}  // namespace halocache::bench
