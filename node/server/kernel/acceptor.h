#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "node/server/kernel/epoll_loop.h"
#include "node/server/kernel/worker_thread.h"
#include "node/server/shared.h"
#include "proto/net/address.h"

namespace halocache::server {

// The listening sockets, and a thread that deals their connections out to the workers in turn.
class Acceptor {
 public:
  // Opens every port and socket that the settings name. Connections queue there until Start.
  static absl::StatusOr<std::unique_ptr<Acceptor>> Create(Shared& shared);
  ~Acceptor();

  // `workers` must outlive the acceptor.
  void Start(std::span<const std::unique_ptr<WorkerThread>> workers);

  const std::vector<net::Address>& client_addresses() const { return client_addresses_; }
  std::uint16_t peer_port() const { return peer_port_; }

 private:
  enum class Audience : std::uint8_t { kClients, kTlsClients, kPeers };
  class Listener;

  Acceptor(Shared& shared, std::unique_ptr<EpollLoop> loop);

  absl::Status OpenClientPorts();
  absl::Status OpenUnixSocket();
  absl::Status OpenPeerPort();
  absl::StatusOr<net::Address> Open(const net::Address& address, Audience audience);

  bool AcceptOne(Listener& listener);
  void Reject(const net::FileDescriptor& socket, Audience audience);

  Shared& shared_;
  Counters& counters_;
  const std::unique_ptr<EpollLoop> loop_;
  std::vector<std::shared_ptr<Listener>> listeners_;
  std::vector<net::Address> client_addresses_;
  std::uint16_t peer_port_ = 0;
  std::string unix_path_;  // To be removed.

  // Given up for a moment when there are no descriptors left, so that a client can be told so.
  net::FileDescriptor reserve_;
  std::span<const std::unique_ptr<WorkerThread>> workers_;
  std::size_t next_client_ = 0;
  std::size_t next_peer_ = 0;
  Instant next_warning_;
  std::thread thread_;
};

}  // namespace halocache::server
