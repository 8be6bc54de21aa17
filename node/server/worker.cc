#include "node/server/worker.h"

#include <functional>
#include <utility>

#include "node/server/forward/peer_connection.h"
#include "node/server/forward/socket_link.h"
#include "node/server/io/client_connection.h"

namespace halocache::server {
namespace {

constexpr std::chrono::seconds kTimeToGreet{10};

}  // namespace

Worker::Worker(Shared& shared, std::size_t index, std::shared_ptr<EventLoop> loop, Dialer dial)
    : settings_(shared.settings),
      loop_(std::move(loop)),
      dial_(std::move(dial)),
      counters_(shared.statistics.OfWorker(index)),
      budget_(std::make_shared<BufferBudget>(*loop_, settings_.BufferBytesPerThread())),
      journal_(settings_, shared.cache, shared.log, index, shared.churns,
               shared.hooks.announce_writes),
      executor_(settings_, shared.cache, journal_, shared.statistics, counters_),
      router_(settings_.cluster, shared.lease, std::bind_front(&Worker::OpenLink, this),
              loop_->Now()),
      ack_waiters_(settings_, shared.log, *loop_),
      ready_queue_(std::make_shared<ReadyQueue>(*loop_, executor_, settings_.try_io_uring)),
      control_(shared, counters_, loop_, router_, ready_queue_->sockets()),
      connections_({settings_, shared.clock, *loop_, counters_, buffers_, budget_, *ready_queue_,
                    ack_waiters_}) {}

void Worker::AdoptClient(std::unique_ptr<Socket> socket, ConnectionRegistry::SeatHandle seat) {
  const protocol::ParserOptions options{.dialect = settings_.dialect,
                                        .max_item_bytes = settings_.max_item_bytes,
                                        .needs_login = settings_.needs_login()};
  connections_.Add(std::make_shared<ClientConnection>(
      connections_, std::move(socket), std::move(seat), options, pipelines_, control_));
}

void Worker::AdoptPeer(std::unique_ptr<Socket> socket) {
  const auto connection = std::make_shared<PeerConnection>(connections_, std::move(socket),
                                                           *settings_.cluster, frame_runner_);
  connections_.Add(connection);
  loop_->After(kTimeToGreet, [weak = std::weak_ptr(connection)] {
    if (const auto silent = weak.lock(); silent && !silent->greeted()) silent->Close();
  });
}

void Worker::Install(std::shared_ptr<const ring::RoutingTable> table) {
  router_.Install(std::move(table), loop_->Now());
}

std::shared_ptr<PeerLink> Worker::OpenLink(const net::HostPort& address) {
  return std::make_shared<SocketLink>(*loop_, dial_, buffers_, budget_, *settings_.cluster,
                                      address);
}

}  // namespace halocache::server
