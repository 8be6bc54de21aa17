#include "node/server/worker.h"

#include <pthread.h>

#include <utility>

#include "node/server/forward/peer_connection.h"
#include "node/server/io/client_connection.h"

namespace halocache::server {
namespace {

constexpr std::size_t kMaxSpareCommands = 2048;  // In the pipelines of each length.
constexpr std::chrono::seconds kTimeToGreet{10};

}  // namespace

Worker::Worker(Shared& shared, std::size_t index, std::shared_ptr<EventLoop> loop)
    : shared_(shared),
      counters_(shared.counters[index]),
      loop_(std::move(loop)),
      journal_(shared, index),
      thread_([this] {
        pthread_setname_np(pthread_self(), "worker");
        if (shared_.settings.idle_timeout.count() > 0) CloseIdleConnections();
        loop_->Run();
      }) {}

Worker::~Worker() {
  loop_->Stop();
  thread_.join();
  CloseConnections();
}

void Worker::CloseConnections() {
  while (!connections_.empty()) connections_.begin()->second->Close();
}

void Worker::CloseUnconfirmed() {
  for (auto next = connections_.begin(); next != connections_.end();) {
    Connection& connection = *next++->second;
    if (connection.has_unconfirmed_write()) connection.Close();
  }
}

void Worker::AdoptClient(net::FileDescriptor socket, bool uses_tls,
                         ConnectionRegistry::SeatHandle seat) {
  struct Arrival {
    net::FileDescriptor socket;
    ConnectionRegistry::SeatHandle seat;
  };
  auto arrival = std::make_shared<Arrival>(Arrival{std::move(socket), std::move(seat)});
  loop_->Post([this, uses_tls, arrival] {
    std::unique_ptr<TlsSession> tls =
        uses_tls ? shared_.tls.Accept(arrival->socket.get()) : nullptr;
    if (uses_tls && !tls) return;
    Keep(std::make_shared<ClientConnection>(*this, std::move(arrival->socket), std::move(tls),
                                            std::move(arrival->seat)));
  });
}

void Worker::AdoptPeer(net::FileDescriptor socket) {
  loop_->Post([this, arrival = std::make_shared<net::FileDescriptor>(std::move(socket))] {
    std::unique_ptr<TlsSession> tls;
    if (const auto& mutual = shared_.settings.cluster->credentials.tls) {
      tls = TlsSession::Start(*mutual->context, arrival->get(), TlsSession::Side::kServer);
      if (!tls) return;
    }
    const auto connection =
        std::make_shared<PeerConnection>(*this, std::move(*arrival), std::move(tls));
    Keep(connection);
    loop_->After(kTimeToGreet, [weak = std::weak_ptr(connection)] {
      if (const auto silent = weak.lock(); silent && !silent->greeted()) silent->Close();
    });
  });
}

void Worker::Keep(const std::shared_ptr<Connection>& connection) {
  if (loop_->Watch(connection->fd(), *connection))
    connections_.emplace(connection.get(), connection);
}

std::chrono::nanoseconds Worker::cpu_time() {
  clockid_t clock{};
  timespec time{};
  if (pthread_getcpuclockid(thread_.native_handle(), &clock) == 0) clock_gettime(clock, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

std::unique_ptr<Pipeline> Worker::BorrowPipeline(std::size_t commands) {
  Pipelines& spares = SparesFor(commands);
  if (spares.empty()) return std::make_unique<Pipeline>(commands, executor_, router_, counters_);
  std::unique_ptr<Pipeline> pipeline = std::move(spares.back());
  spares.pop_back();
  return pipeline;
}

void Worker::Return(std::unique_ptr<Pipeline> pipeline) {
  pipeline->batch().Clear();
  const std::size_t commands = pipeline->batch().capacity();
  Pipelines& spares = SparesFor(commands);
  if (spares.size() * commands < kMaxSpareCommands) spares.push_back(std::move(pipeline));
}

bool Worker::MayComplain() {
  const Instant now = net::Now();
  if (now < next_complaint_) return false;
  next_complaint_ = now + std::chrono::seconds(5);
  return true;
}

void Worker::CloseIdleConnections() {
  const Instant cutoff = net::Now() - shared_.settings.idle_timeout;
  for (auto next = connections_.begin(); next != connections_.end();) {
    Connection& connection = *next++->second;
    if (!connection.IdleSince(cutoff)) continue;
    counters_.Add(Count::kIdleKicks);
    connection.Close();
  }
  loop_->After(std::chrono::seconds(1), [this] { CloseIdleConnections(); });
}

}  // namespace halocache::server
