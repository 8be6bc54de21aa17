#include "replication/transport/tcp.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "absl/base/dynamic_annotations.h"
#include "proto/net/socket.h"
#include "replication/log/inbox.h"

namespace halocache::replication {
namespace {

template <typename T>
std::string BytesOf(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

class TcpSender final : public LogSender {
 public:
  TcpSender(const Log& log, Stream stream, LogPosition from)
      : log_(log), stream_(std::move(stream)), sent_(from) {}

  absl::Status Serve(bool ready) override {
    if (sent_ > log_.end()) return absl::OutOfRangeError("the follower is ahead of the log");
    if (ready) {
      blocked_ = false;
      if (absl::Status status = ReadAcknowledgements(); !status.ok()) return status;
    }
    while (!blocked_ && sent_ < log_.head()) {
      const std::string_view bytes = log_.BytesFrom(sent_);
      const absl::StatusOr<std::size_t> sent = SendOverwritable(bytes);
      if (!sent.ok()) return sent.status();
      sent_ += *sent;
      blocked_ = *sent < bytes.size();
    }
    return absl::OkStatus();
  }

  pollfd interest() const override { return stream_.interest(true, blocked_); }
  LogPosition acknowledged() const override { return acknowledged_; }

 private:
  // Writers may lap a follower that is not waited for, even while the kernel or TLS copies these
  // bytes. They are not looked at here, and the follower's checksums tell it what was torn.
  absl::StatusOr<std::size_t> SendOverwritable(std::string_view bytes) {
    ABSL_ANNOTATE_IGNORE_READS_BEGIN();
    absl::StatusOr<std::size_t> sent = stream_.Send(bytes);
    ABSL_ANNOTATE_IGNORE_READS_END();
    return sent;
  }

  absl::Status ReadAcknowledgements() {
    const absl::StatusOr<std::size_t> received =
        stream_.Receive(std::span(input_).subspan(input_size_));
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
  Stream stream_;
  LogPosition sent_;
  LogPosition acknowledged_ = 0;
  bool blocked_ = false;
  std::array<char, 512> input_{};
  std::size_t input_size_ = 0;
};

class TcpReceiver final : public LogReceiver {
 public:
  TcpReceiver(Stream stream, LogShape shape, PullRequest request)
      : stream_(std::move(stream)), inbox_(shape, request.from), output_(BytesOf(request)) {}

  absl::Status Pull(bool ready) override {
    connected_ |= ready;
    if (!connected_) return absl::OkStatus();
    if (const absl::StatusOr<bool> established = stream_.Establish();
        !established.value_or(false)) {
      return established.status();
    }
    if (ready && inbox_.room() > 0) {
      if (absl::Status status = Receive(); !status.ok()) return status;
    }
    if (output_.empty() && acknowledged_ != inbox_.consumed())
      output_ = BytesOf(acknowledged_ = inbox_.consumed());
    if (output_.empty()) return absl::OkStatus();
    const absl::StatusOr<std::size_t> sent = stream_.Send(output_);
    if (sent.ok()) output_.erase(0, *sent);
    return sent.status();
  }

  pollfd interest() const override {
    const bool has_output = !output_.empty() || acknowledged_ != inbox_.consumed();
    return stream_.interest(inbox_.room() > 0, has_output);
  }

  std::string_view bytes() const override { return inbox_.bytes(); }
  void Consume(std::size_t bytes) override { inbox_.Consume(bytes); }

 private:
  absl::Status Receive() {
    const absl::StatusOr<std::size_t> received = stream_.Receive(inbox_.Space());
    if (received.ok()) inbox_.Add(*received);
    return received.status();
  }

  Stream stream_;
  Inbox inbox_;
  LogPosition acknowledged_ = 0;
  std::string output_;
  bool connected_ = false;
};

}  // namespace

absl::StatusOr<std::optional<PullRequest>> ReadPullRequest(Stream& stream) {
  const absl::StatusOr<bool> established = stream.Establish();
  if (!established.ok()) return established.status();
  if (!*established) return std::nullopt;
  PullRequest request;
  const absl::StatusOr<std::size_t> received =
      stream.Receive({reinterpret_cast<char*>(&request), sizeof request});
  if (!received.ok()) return received.status();
  if (*received == 0) return std::nullopt;
  // It is sent by itself, and is too short for any network to split.
  if (*received < sizeof request) return absl::InvalidArgumentError("it sent no pull request");
  return request;
}

std::unique_ptr<LogSender> ServeOverTcp(const Log& log, Stream stream, LogPosition from) {
  return std::make_unique<TcpSender>(log, std::move(stream), from);
}

absl::StatusOr<std::unique_ptr<LogReceiver>> PullOverTcp(const net::Address& owner,
                                                         const security::Credentials& credentials,
                                                         LogShape shape, PullRequest request) {
  if (!shape.valid()) return absl::InvalidArgumentError("the owner's log has an impossible size");
  absl::StatusOr<net::FileDescriptor> socket = net::StartConnecting(owner);
  if (!socket.ok()) return socket.status();
  return std::make_unique<TcpReceiver>(
      Stream(*std::move(socket), credentials, Stream::Side::kCaller), shape, request);
}

}  // namespace halocache::replication
