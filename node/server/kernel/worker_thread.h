#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <thread>

#include "node/server/kernel/epoll_loop.h"
#include "node/server/shared.h"
#include "node/server/worker.h"

namespace halocache::server {

// Runs a Worker on a thread of its own, over the kernel's sockets. Thread-safe.
class WorkerThread {
 public:
  // Starts the thread. The destructor stops it.
  WorkerThread(Shared& shared, std::size_t index, std::shared_ptr<EpollLoop> loop);
  ~WorkerThread();

  void AdoptClient(net::FileDescriptor socket, bool uses_tls, ConnectionRegistry::SeatHandle seat);
  void AdoptPeer(net::FileDescriptor socket);
  // Has the thread run `task`.
  void Post(std::function<void(Worker&)> task);

  void OnConfirmed() { worker_.OnConfirmed(); }
  std::chrono::nanoseconds cpu_time();

 private:
  absl::StatusOr<std::unique_ptr<Socket>> Dial(const net::HostPort& address);
  absl::StatusOr<std::unique_ptr<Socket>> SecurePeer(net::FileDescriptor socket,
                                                     net::TlsSession::Side side);

  Shared& shared_;
  const std::shared_ptr<EpollLoop> loop_;
  Worker worker_;
  std::thread thread_;
};

}  // namespace halocache::server
