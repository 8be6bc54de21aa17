#include "node/server/server.h"

#include <algorithm>
#include <condition_variable>
#include <latch>
#include <mutex>
#include <optional>
#include <utility>

#include "node/server/kernel/acceptor.h"
#include "node/server/kernel/worker_thread.h"
#include "spdlog/spdlog.h"

namespace halocache::server {

absl::StatusOr<std::unique_ptr<Server>> Server::Create(Settings settings, cache::Cache& cache,
                                                       replication::Log* log) {
  std::unique_ptr<Server> server(new Server(std::move(settings), cache, log));
  if (absl::Status status = server->Prepare(); !status.ok()) return status;
  return server;
}

Server::Server(Settings settings, cache::Cache& cache, replication::Log* log)
    : shared_(std::move(settings), cache, log, Calendar::FromSystem()) {}
Server::~Server() = default;

absl::Status Server::Prepare() {
  const Settings& settings = shared_.settings;
  if (settings.needs_login()) {
    absl::StatusOr<PasswordFile> passwords = PasswordFile::Load(settings.password_file);
    if (!passwords.ok()) return passwords.status();
    shared_.access.passwords = *std::move(passwords);
  }
  if (settings.tls.enabled) {
    if (absl::Status status = shared_.access.tls.Load(); !status.ok()) return status;
  }

  absl::StatusOr<std::unique_ptr<Acceptor>> acceptor = Acceptor::Create(shared_);
  if (!acceptor.ok()) return acceptor.status();
  acceptor_ = *std::move(acceptor);
  shared_.client_port = client_addresses().front().port();

  for (int i = 0; i < settings.threads; ++i) {
    absl::StatusOr<std::unique_ptr<EpollLoop>> loop = EpollLoop::Create();
    if (!loop.ok()) return loop.status();
    workers_.push_back(std::make_unique<WorkerThread>(shared_, i, *std::move(loop)));
  }
  maintainer_ = std::jthread([this](const std::stop_token& stop) { Maintain(stop); });
  return absl::OkStatus();
}

void Server::Open(Hooks hooks) {
  shared_.hooks = std::move(hooks);
  LogUseOfIoUring();
  acceptor_->Start(workers_);
}

void Server::LogUseOfIoUring() {
  std::mutex mutex;
  std::optional<std::string> obstacle;
  OnEachWorker([&](Worker& worker) {
    const std::lock_guard lock(mutex);
    if (!worker.socket_batch().uses_io_uring()) obstacle = worker.socket_batch().obstacle();
  });
  if (!obstacle) return spdlog::info("reads and writes are batched through io_uring");
  spdlog::info("each read and write is a system call, without io_uring: {}",
               shared_.settings.try_io_uring ? *obstacle : "--no-io-uring is set");
}

void Server::Close() {
  acceptor_.reset();
  OnEachWorker(&Worker::CloseConnections);
}

const std::vector<net::Address>& Server::client_addresses() const {
  return acceptor_->client_addresses();
}

std::uint16_t Server::peer_port() const { return acceptor_->peer_port(); }

void Server::Install(ring::RoutingTable table) {
  const auto shared_table = std::make_shared<const ring::RoutingTable>(std::move(table));
  OnEachWorker([&](Worker& worker) { worker.Install(shared_table); });
}

void Server::OnConfirmed() {
  for (const std::unique_ptr<WorkerThread>& worker : workers_) worker->OnConfirmed();
}

void Server::FailUnconfirmed() { OnEachWorker(&Worker::CloseUnconfirmed); }

void Server::OnEachWorker(const std::function<void(Worker&)>& task) {
  const auto done = std::make_shared<std::latch>(workers_.size());
  for (const std::unique_ptr<WorkerThread>& worker : workers_) {
    worker->Post([&task, done](Worker& its_worker) {
      task(its_worker);
      done->count_down();
    });
  }
  done->wait();
}

std::chrono::nanoseconds Server::worker_cpu_time() const {
  std::chrono::nanoseconds sum{};
  for (const std::unique_ptr<WorkerThread>& worker : workers_) sum += worker->cpu_time();
  return sum;
}

void Server::GaugeChurn() {
  const cache::UnixTime now = shared_.cache.now();
  if (now == gauged_at_) return;
  const cache::Stats stats = shared_.cache.slab_stats();
  const std::uint64_t evictions = stats.Sum(&cache::ClassCounters::evicted);
  const std::uint64_t lately = evictions - std::min(evictions, evictions_);
  evictions_ = evictions;
  const std::uint64_t seconds = now - std::exchange(gauged_at_, now);
  shared_.churns = lately * 60 > stats.Sum(&cache::ClassStats::items) * seconds;
}

void Server::Maintain(const std::stop_token& stop) {
  constexpr std::chrono::milliseconds kPause{100};
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any stopping;
  while (!stop.stop_requested()) {
    shared_.clock.AdvanceTo(net::Now());
    if (shared_.log != nullptr && shared_.log->followed()) GaugeChurn();
    if (shared_.cache.Maintain()) {
      std::this_thread::yield();  // A worker on this core would else wait out a whole time slice.
    } else {
      stopping.wait_for(lock, stop, kPause, [] { return false; });
    }
  }
}

}  // namespace halocache::server
