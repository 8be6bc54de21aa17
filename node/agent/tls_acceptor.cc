#include "node/agent/tls_acceptor.h"

#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <cerrno>
#include <chrono>
#include <utility>

#include "proto/net/clock.h"
#include "proto/net/poller.h"
#include "proto/net/socket.h"

namespace halocache::agent {
namespace {

constexpr std::size_t kMaxInDoubt = 1024;
constexpr ring::Duration kTimeToCall = std::chrono::seconds(2);

}  // namespace

absl::StatusOr<std::unique_ptr<TlsAcceptor>> TlsAcceptor::Start(const net::Address& address,
                                                                rpc::Loop::Adopter adopt,
                                                                logging::Complaints& complaints) {
  std::unique_ptr<TlsAcceptor> acceptor(new TlsAcceptor(std::move(adopt), complaints));
  if (!acceptor->stop_) return absl::ResourceExhaustedError("out of file descriptors");
  absl::StatusOr<net::FileDescriptor> listener = net::Listen(address, SOMAXCONN);
  if (!listener.ok()) return listener.status();
  acceptor->listeners_.push_back(*std::move(listener));

  // As in gRPC, either wildcard means both families, where the machine has both.
  if (address.is_wildcard()) {
    const auto other =
        net::Resolve({address.family() == AF_INET ? "::" : "0.0.0.0", acceptor->port()});
    listener = other.ok() ? net::Listen(other->front(), SOMAXCONN) : other.status();
    if (listener.ok()) acceptor->listeners_.push_back(*std::move(listener));
  }
  acceptor->thread_ = std::thread(&TlsAcceptor::Run, acceptor.get());
  return acceptor;
}

TlsAcceptor::TlsAcceptor(rpc::Loop::Adopter adopt, logging::Complaints& complaints)
    : adopt_(std::move(adopt)), complaints_(complaints), stop_(eventfd(0, EFD_CLOEXEC)) {}

TlsAcceptor::~TlsAcceptor() {
  if (!thread_.joinable()) return;
  eventfd_write(stop_.get(), 1);
  thread_.join();
}

void TlsAcceptor::Vouch(const std::string& peer) {
  const std::lock_guard lock(mutex_);
  in_doubt_since_.erase(peer);
}

void TlsAcceptor::Run() {
  pthread_setname_np(pthread_self(), "tls-acceptor");
  net::Poller poller;
  poller.Watch({stop_.get(), POLLIN});
  for (const net::FileDescriptor& listener : listeners_) poller.Watch({listener.get(), POLLIN});
  while (!poller.Ready(stop_.get())) {
    for (const net::FileDescriptor& listener : listeners_) {
      if (poller.Ready(listener.get())) Accept(listener);
    }
    poller.Wait(ReportOverdue() ? kTimeToCall / 4 : std::chrono::hours(1));
  }
}

void TlsAcceptor::Accept(const net::FileDescriptor& listener) {
  sockaddr_storage storage{};
  auto* const peer = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof storage;
  const int socket = accept4(listener.get(), peer, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (socket < 0) {
    // Without a descriptor to spare, the connection stays queued and poll() returns at once.
    if (errno == EMFILE || errno == ENFILE) std::this_thread::sleep_for(kTimeToCall / 100);
    return;
  }
  if (const std::lock_guard lock(mutex_); in_doubt_since_.size() < kMaxInDoubt) {
    in_doubt_since_.emplace(net::Address(peer, size).ToString(), net::Now());
  }
  adopt_(socket);
}

bool TlsAcceptor::ReportOverdue() {
  const ring::Instant now = net::Now();
  const std::lock_guard lock(mutex_);
  std::erase_if(in_doubt_since_, [&](const auto& entry) {
    if (now - entry.second < kTimeToCall) return false;
    complaints_.Refused(entry.first, "on the cluster port",
                        "it has not passed the TLS handshake, which takes a valid certificate of "
                        "the cluster's authority at both ends");
    return true;
  });
  return !in_doubt_since_.empty();
}

}  // namespace halocache::agent
