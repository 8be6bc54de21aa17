#include "node/server/kernel/worker_thread.h"

#include <pthread.h>

#include <functional>
#include <utility>
#include <vector>

#include "node/server/kernel/kernel_socket.h"
#include "proto/net/socket.h"

namespace halocache::server {

WorkerThread::WorkerThread(Shared& shared, std::size_t index, std::shared_ptr<EpollLoop> loop)
    : shared_(shared),
      loop_(std::move(loop)),
      worker_(shared, index, loop_, std::bind_front(&WorkerThread::Dial, this)),
      thread_([this] {
        pthread_setname_np(pthread_self(), "worker");
        loop_->Run();
      }) {}

WorkerThread::~WorkerThread() {
  loop_->Stop();
  thread_.join();
}

void WorkerThread::AdoptClient(net::FileDescriptor socket, bool uses_tls,
                               ConnectionRegistry::SeatHandle seat) {
  struct Arrival {
    net::FileDescriptor socket;
    ConnectionRegistry::SeatHandle seat;
  };
  auto arrival = std::make_shared<Arrival>(Arrival{std::move(socket), std::move(seat)});
  loop_->Post([this, uses_tls, arrival] {
    std::unique_ptr<net::TlsSession> tls =
        uses_tls ? shared_.access.tls.Accept(arrival->socket.get()) : nullptr;
    if (uses_tls && !tls) return;
    worker_.AdoptClient(
        std::make_unique<KernelSocket>(*loop_, std::move(arrival->socket), std::move(tls)),
        std::move(arrival->seat));
  });
}

void WorkerThread::AdoptPeer(net::FileDescriptor socket) {
  loop_->Post([this, arrival = std::make_shared<net::FileDescriptor>(std::move(socket))] {
    auto secured = SecurePeer(std::move(*arrival), net::TlsSession::Side::kServer);
    if (secured.ok()) worker_.AdoptPeer(*std::move(secured));
  });
}

void WorkerThread::Post(std::function<void(Worker&)> task) {
  loop_->Post([this, task = std::move(task)] { task(worker_); });
}

absl::StatusOr<std::unique_ptr<Socket>> WorkerThread::Dial(const net::HostPort& address) {
  const absl::StatusOr<std::vector<net::Address>> addresses = net::Resolve(address);
  if (!addresses.ok()) return addresses.status();
  absl::StatusOr<net::FileDescriptor> socket = net::StartConnecting(addresses->front());
  if (!socket.ok()) return socket.status();
  return SecurePeer(*std::move(socket), net::TlsSession::Side::kClient);
}

absl::StatusOr<std::unique_ptr<Socket>> WorkerThread::SecurePeer(net::FileDescriptor socket,
                                                                 net::TlsSession::Side side) {
  std::unique_ptr<net::TlsSession> tls;
  if (const auto& mutual = shared_.settings.cluster->credentials.tls) {
    tls = net::TlsSession::Start(*mutual->context, socket.get(), side);
    if (!tls) return absl::ResourceExhaustedError("there is no memory for TLS");
  }
  return std::make_unique<KernelSocket>(*loop_, std::move(socket), std::move(tls));
}

std::chrono::nanoseconds WorkerThread::cpu_time() {
  clockid_t clock{};
  timespec time{};
  if (pthread_getcpuclockid(thread_.native_handle(), &clock) == 0) clock_gettime(clock, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace halocache::server
