#include "replication/tcp.h"

#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <system_error>
#include <utility>

#include "client/net/socket.h"
#include "replication/inbox.h"

namespace halocache::replication {
namespace {

// What a send or recv moved: 0 if it would have blocked.
absl::StatusOr<std::size_t> Moved(ssize_t result) {
  if (result > 0) return result;
  if (result == 0) return absl::UnavailableError("the connection was closed");
  if (errno == EAGAIN || errno == EINTR) return 0;
  return absl::UnavailableError(std::generic_category().message(errno));
}

absl::StatusOr<std::size_t> Send(const net::FileDescriptor& socket, std::string_view bytes) {
  return Moved(send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL));
}

template <typename T>
std::string BytesOf(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

class TcpOutlet final : public Outlet {
 public:
  TcpOutlet(const Log& log, net::FileDescriptor socket, LogPosition from)
      : log_(log), socket_(std::move(socket)), sent_(from) {}

  absl::Status Serve(bool ready) override {
    if (sent_ > log_.end()) return absl::OutOfRangeError("the follower is ahead of the log");
    if (ready) {
      blocked_ = false;
      if (absl::Status status = ReadAcknowledgements(); !status.ok()) return status;
    }
    while (!blocked_ && sent_ < log_.head()) {
      const std::string_view bytes = log_.BytesFrom(sent_);
      const absl::StatusOr<std::size_t> sent = Send(socket_, bytes);
      if (!sent.ok()) return sent.status();
      sent_ += *sent;
      blocked_ = *sent < bytes.size();
    }
    return absl::OkStatus();
  }

  pollfd interest() const override {
    return {socket_.get(), static_cast<short>(POLLIN | (blocked_ ? POLLOUT : 0))};
  }
  LogPosition acknowledged() const override { return acknowledged_; }

 private:
  absl::Status ReadAcknowledgements() {
    const absl::StatusOr<std::size_t> received =
        Moved(recv(socket_.get(), input_.data() + input_size_, input_.size() - input_size_, 0));
    if (!received.ok()) return received.status();
    input_size_ += *received;
    const std::size_t whole = input_size_ - input_size_ % sizeof(LogPosition);
    if (whole == 0) return absl::OkStatus();

    LogPosition latest = 0;
    std::memcpy(&latest, &input_[whole - sizeof latest], sizeof latest);
    if (latest > sent_) return absl::DataLossError("the follower acknowledged what it never got");
    acknowledged_ = std::max(acknowledged_, latest);
    input_size_ -= whole;
    std::memmove(input_.data(), input_.data() + whole, input_size_);
    return absl::OkStatus();
  }

  const Log& log_;
  const net::FileDescriptor socket_;
  LogPosition sent_;
  LogPosition acknowledged_ = 0;
  bool blocked_ = false;
  std::array<char, 512> input_{};
  std::size_t input_size_ = 0;
};

class TcpSource final : public Source {
 public:
  TcpSource(net::FileDescriptor socket, LogShape shape, PullRequest request)
      : socket_(std::move(socket)), inbox_(shape, request.from), output_(BytesOf(request)) {}

  absl::Status Pull(bool ready) override {
    connected_ |= ready;
    if (ready && inbox_.room() > 0) {
      if (absl::Status status = Receive(); !status.ok()) return status;
    }
    if (output_.empty() && acknowledged_ != inbox_.consumed())
      output_ = BytesOf(acknowledged_ = inbox_.consumed());
    if (!connected_ || output_.empty()) return absl::OkStatus();
    const absl::StatusOr<std::size_t> sent = Send(socket_, output_);
    if (sent.ok()) output_.erase(0, *sent);
    return sent.status();
  }

  pollfd interest() const override {
    const bool has_output = !output_.empty() || acknowledged_ != inbox_.consumed();
    const auto events =
        static_cast<short>((inbox_.room() > 0 ? POLLIN : 0) | (has_output ? POLLOUT : 0));
    return {events != 0 ? socket_.get() : -1, events};
  }

  std::string_view bytes() const override { return inbox_.bytes(); }
  void Consume(std::size_t bytes) override { inbox_.Consume(bytes); }

 private:
  absl::Status Receive() {
    const std::span<char> space = inbox_.Space();
    const absl::StatusOr<std::size_t> received =
        Moved(recv(socket_.get(), space.data(), space.size(), 0));
    if (received.ok()) inbox_.Add(*received);
    return received.status();
  }

  const net::FileDescriptor socket_;
  Inbox inbox_;
  LogPosition acknowledged_ = 0;
  std::string output_;
  bool connected_ = false;
};

}  // namespace

absl::StatusOr<std::optional<PullRequest>> ReadPullRequest(int socket) {
  PullRequest request;
  const absl::StatusOr<std::size_t> received = Moved(recv(socket, &request, sizeof request, 0));
  if (!received.ok()) return received.status();
  if (*received == 0) return std::nullopt;
  // It is the connection's first segment, and too short for any network to split.
  if (*received < sizeof request) return absl::InvalidArgumentError("it sent no pull request");
  return request;
}

std::unique_ptr<Outlet> ServeOverTcp(const Log& log, net::FileDescriptor socket, LogPosition from) {
  return std::make_unique<TcpOutlet>(log, std::move(socket), from);
}

absl::StatusOr<std::unique_ptr<Source>> PullOverTcp(const net::Address& owner, LogShape shape,
                                                    PullRequest request) {
  if (!shape.valid()) return absl::InvalidArgumentError("the owner's log has an impossible size");
  absl::StatusOr<net::FileDescriptor> socket = net::StartConnecting(owner);
  if (!socket.ok()) return socket.status();
  return std::make_unique<TcpSource>(*std::move(socket), shape, request);
}

}  // namespace halocache::replication
