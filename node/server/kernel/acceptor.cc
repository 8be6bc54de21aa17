#include "node/server/kernel/acceptor.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <string_view>
#include <utility>

#include "proto/net/socket.h"
#include "spdlog/spdlog.h"

namespace halocache::server {
namespace {

// Left alone, the kernel keeps megabytes for a client that does not read, outside any budget.
// A lower limit would slow those that do read, as what the socket leaves of a value is copied.
constexpr int kMaxUnsentBytes = 1 << 20;

net::FileDescriptor OpenReserve() { return net::FileDescriptor(open("/", O_PATH | O_CLOEXEC)); }

net::FileDescriptor Accept(const net::FileDescriptor& listener) {
  return net::FileDescriptor(
      accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
}

// A socket file that nobody listens on is what a crash leaves behind.
void RemoveIfAbandoned(const net::Address& address) {
  struct stat file {};
  if (lstat(address.host().c_str(), &file) != 0 || !S_ISSOCK(file.st_mode)) return;
  if (!net::StartConnecting(address).ok() && errno == ECONNREFUSED) unlink(address.host().c_str());
}

}  // namespace

class Acceptor::Listener final : public EventLoop::Handler {
 public:
  Listener(Acceptor& acceptor, net::FileDescriptor socket, Audience audience)
      : acceptor_(acceptor), socket_(std::move(socket)), audience_(audience) {}

  void OnEvents(std::uint32_t /*events*/) override {
    if (acceptor_.AcceptOne(*this)) acceptor_.loop_->NextRound(*this);
  }

  const net::FileDescriptor& socket() const { return socket_; }
  Audience audience() const { return audience_; }

 private:
  Acceptor& acceptor_;
  const net::FileDescriptor socket_;
  const Audience audience_;
};

absl::StatusOr<std::unique_ptr<Acceptor>> Acceptor::Create(Shared& shared) {
  absl::StatusOr<std::unique_ptr<EpollLoop>> loop = EpollLoop::Create();
  if (!loop.ok()) return loop.status();
  std::unique_ptr<Acceptor> acceptor(new Acceptor(shared, *std::move(loop)));
  absl::Status status =
      shared.settings.unix_path.empty() ? acceptor->OpenClientPorts() : acceptor->OpenUnixSocket();
  if (status.ok() && shared.settings.cluster) status = acceptor->OpenPeerPort();
  if (!status.ok()) return status;
  return acceptor;
}

Acceptor::Acceptor(Shared& shared, std::unique_ptr<EpollLoop> loop)
    : shared_(shared),
      counters_(shared.statistics.OfAcceptor()),
      loop_(std::move(loop)),
      reserve_(OpenReserve()) {}

Acceptor::~Acceptor() {
  loop_->Stop();
  if (thread_.joinable()) thread_.join();
  if (!unix_path_.empty()) unlink(unix_path_.c_str());
}

absl::Status Acceptor::OpenClientPorts() {
  for (const ListenSettings& listen : shared_.settings.listen) {
    const bool uses_tls = shared_.settings.tls.enabled && !listen.plaintext;
    const absl::StatusOr<std::vector<net::Address>> addresses = net::Resolve(listen.address);
    if (!addresses.ok()) return addresses.status();

    // A name may well have an address of a family that this machine lacks. One must work.
    absl::Status lacking;
    bool listens = listen.optional;
    for (const net::Address& address : *addresses) {
      if (std::ranges::count(client_addresses_, address) > 0) {
        listens = true;
        continue;
      }
      const auto opened = Open(address, uses_tls ? Audience::kTlsClients : Audience::kClients);
      if (opened.ok()) {
        client_addresses_.push_back(*opened);
        listens = true;
      } else if (errno == EADDRNOTAVAIL || errno == EAFNOSUPPORT) {
        lacking = opened.status();
      } else {
        return opened.status();
      }
    }
    if (!listens) return lacking;
  }
  return absl::OkStatus();
}

absl::Status Acceptor::OpenUnixSocket() {
  const absl::StatusOr<net::Address> address = net::Address::Unix(shared_.settings.unix_path);
  if (!address.ok()) return address.status();
  RemoveIfAbandoned(*address);
  const mode_t old_mask = umask(~shared_.settings.unix_mode & 0777);
  const absl::StatusOr<net::Address> opened = Open(*address, Audience::kClients);
  umask(old_mask);
  if (!opened.ok()) return opened.status();
  unix_path_ = shared_.settings.unix_path;
  client_addresses_.push_back(*address);
  return absl::OkStatus();
}

absl::Status Acceptor::OpenPeerPort() {
  net::HostPort name = shared_.settings.cluster->peer_listen;
  const absl::StatusOr<std::vector<net::Address>> addresses = net::Resolve(name);
  if (!addresses.ok()) return addresses.status();
  std::vector<std::string> hosts;
  for (const net::Address& address : *addresses) hosts.push_back(address.host());
  // The agent takes either wildcard to mean both families, and may be advertised in either.
  if (addresses->front().is_wildcard()) hosts = {"0.0.0.0", "::"};

  absl::Status first_failure;
  for (const std::string& host : hosts) {
    const auto resolved = net::Resolve({host, name.port});
    const auto opened =
        resolved.ok() ? Open(resolved->front(), Audience::kPeers) : resolved.status();
    if (opened.ok()) name.port = peer_port_ = opened->port();
    first_failure.Update(opened.status());
  }
  return peer_port_ != 0 ? absl::OkStatus() : first_failure;
}

absl::StatusOr<net::Address> Acceptor::Open(const net::Address& address, Audience audience) {
  absl::StatusOr<net::FileDescriptor> socket = net::Listen(address, shared_.settings.backlog);
  if (!socket.ok()) return socket.status();
  if (audience != Audience::kPeers) net::LimitUnsentBytes(*socket, kMaxUnsentBytes);
  const int fd = socket->get();
  listeners_.push_back(std::make_shared<Listener>(*this, *std::move(socket), audience));
  if (!loop_->Watch(fd, *listeners_.back())) {
    return absl::ErrnoToStatus(errno, "cannot watch a port");
  }
  return net::Address::LocalOf(fd);
}

void Acceptor::Start(std::span<const std::unique_ptr<WorkerThread>> workers) {
  workers_ = workers;
  thread_ = std::thread([this] { loop_->Run(); });
}

// Returns whether more may be waiting.
bool Acceptor::AcceptOne(Listener& listener) {
  net::FileDescriptor socket = Accept(listener.socket());
  if (!socket && (errno == EMFILE || errno == ENFILE) && reserve_) {
    reserve_.Close();
    socket = Accept(listener.socket());
    const int error = errno;
    const bool rejects = static_cast<bool>(socket);
    if (rejects) Reject(socket, listener.audience());
    socket.Close();
    reserve_ = OpenReserve();
    if (rejects) return true;
    errno = error;
  }
  if (!socket) {
    if (errno == ECONNABORTED) return true;
    if (errno != EAGAIN) {
      loop_->After(std::chrono::milliseconds(10), [this, &listener] {
        if (!reserve_) reserve_ = OpenReserve();
        loop_->Soon(listener);
      });
    }
    return false;
  }

  if (listener.audience() == Audience::kPeers) {
    workers_[next_peer_++ % workers_.size()]->AdoptPeer(std::move(socket));
  } else if (ConnectionRegistry::SeatHandle seat = shared_.access.registry.Admit(socket.get())) {
    counters_.Add(Count::kConnections);
    workers_[next_client_++ % workers_.size()]->AdoptClient(
        std::move(socket), listener.audience() == Audience::kTlsClients, std::move(seat));
  } else {
    Reject(socket, listener.audience());
  }
  return true;
}

void Acceptor::Reject(const net::FileDescriptor& socket, Audience audience) {
  constexpr std::string_view kRefusal = "ERROR Too many open connections\r\n";
  counters_.Add(Count::kRejectedConnections);
  if (audience == Audience::kClients) {
    send(socket.get(), kRefusal.data(), kRefusal.size(), MSG_NOSIGNAL);
  }
  if (const Instant now = net::Now(); now >= next_warning_) {
    next_warning_ = now + std::chrono::minutes(1);
    spdlog::warn("refusing new connections: {} are open. Raise -c, and the limit on open files",
                 shared_.access.registry.size());
  }
}

}  // namespace halocache::server
