#include "node/agent/agent.h"

#include <google/protobuf/stubs/logging.h>
#include <pthread.h>

#include <algorithm>
#include <future>
#include <thread>
#include <utility>
#include <vector>

#include "node/agent/admin.h"
#include "node/agent/driver.h"
#include "node/agent/identity.h"
#include "node/agent/tls_acceptor.h"
#include "proto/logging/logging.h"
#include "proto/net/clock.h"
#include "proto/rpc/rpc.h"

namespace halocache::agent {
namespace {

constexpr ring::Duration kLongestLeave = std::chrono::seconds(10);
constexpr ring::Duration kLinger = std::chrono::milliseconds(200);

// Gives the driver its thread, and carries other threads' requests over to it.
class ThreadedAgent final : public Agent {
 public:
  explicit ThreadedAgent(const Options& options) : loop_(rpc::Loop::Create(options.credentials)) {}

  ~ThreadedAgent() override {
    if (!thread_.joinable()) return;
    loop_->Post([this] { stopping_ = true; });
    thread_.join();
  }

  absl::Status Start(const Options& options, DataPlane& data_plane) {
    const absl::StatusOr<net::Address> listening = ListenAddress(options);
    if (!listening.ok()) return listening.status();
    const absl::StatusOr<std::uint16_t> port =
        Listen(*listening, options.credentials.tls.has_value());
    if (!port.ok()) return port.status();
    const absl::StatusOr<ring::Config> config = MakeConfig(options, *listening, *port);
    if (!config.ok()) return config.status();

    address_ = {config->self.host, *port};
    farewell_patience_ = std::min(2 * config->self.lease, kLongestLeave);
    leave_patience_ = config->handover_timeout + farewell_patience_;
    replication::LinkOptions links = options.links;
    links.verbs.ip = net::HostPort::Parse(config->self.address)->host;
    auto replicator = Replicator::Start(links, options.credentials, *listening, config->self.lease,
                                        *loop_, data_plane, [this] { driver_->OnCopyReport(); });
    if (!replicator.ok()) return replicator.status();
    replicator_ = *std::move(replicator);
    logging::Log(ring::Severity::kInfo, config->self.name + " of the cluster " +
                                            options.cluster_name + " is at " +
                                            config->self.address);
    driver_ = std::make_unique<Driver>(options, *config, *loop_, data_plane, *replicator_);
    admin_ = std::make_unique<Admin>(*driver_, *loop_, data_plane, options.on_drain);
    thread_ = std::thread([this] { Run(); });
    return absl::OkStatus();
  }

  void FlushAll(std::chrono::sys_seconds at, std::function<void(absl::Status)> done) override {
    loop_->Post([this, at, done = std::move(done)] { driver_->FlushAll(at, done); });
  }

  void AnnounceWrites() override { replicator_->Announce(); }
  bool ready() const override { return driver_->ready(); }

  void Observe(Scope scope, std::function<void(Overview)> done) override {
    loop_->Post([this, scope, done = std::move(done)] { admin_->Observe(scope, done); });
  }

  void Leave() override {
    const auto left = std::make_shared<std::promise<void>>();
    const std::future<void> done = left->get_future();
    const bool had_peers = driver_->has_peers();
    loop_->Post([this, left] {
      driver_->Leave();
      leaving_.push_back({left, net::Now() + leave_patience_});
    });
    done.wait();
    // Requests may be on their way from nodes that have yet to see the last map.
    if (had_peers) std::this_thread::sleep_for(kLinger);
  }

  net::HostPort address() const override { return address_; }

 private:
  struct Leaving {
    std::shared_ptr<std::promise<void>> left;
    ring::Instant deadline;
  };

  absl::StatusOr<std::uint16_t> Listen(const net::Address& address, bool has_tls) {
    const auto on_call = [this](const auto& call, const std::string& request) {
      if (tls_acceptor_) tls_acceptor_->Vouch(call->peer());
      if (!driver_->Take(call, request)) admin_->OnCall(call, request);
    };
    const auto on_refusal = [this](const std::string& peer, const absl::Status& why) {
      if (tls_acceptor_) tls_acceptor_->Vouch(peer);
      complaints_.Refused(peer, "on the cluster port", why.message());
    };
    if (!has_tls) return loop_->Listen(address.ToString(), on_call, on_refusal);

    const absl::StatusOr<rpc::Loop::Adopter> adopt = loop_->Serve(on_call, on_refusal);
    auto tls_acceptor =
        adopt.ok() ? TlsAcceptor::Start(address, *adopt, complaints_) : adopt.status();
    if (!tls_acceptor.ok()) return tls_acceptor.status();
    tls_acceptor_ = *std::move(tls_acceptor);
    return tls_acceptor_->port();
  }

  void Run() {
    pthread_setname_np(pthread_self(), "agent");
    while (!stopping_) {
      driver_->RunOnce();
      std::erase_if(leaving_, [&](Leaving& leaving) { return TryToFinish(leaving); });
    }
  }

  bool TryToFinish(Leaving& leaving) {
    // The calls in flight may be the only word of the map that this node has just helped to decide.
    if (!driver_->has_left() && driver_->surrendered())
      leaving.deadline = std::min(leaving.deadline, net::Now() + farewell_patience_);
    if (net::Now() < leaving.deadline && (!driver_->has_left() || loop_->calls_in_flight() > 0)) {
      return false;
    }
    if (!driver_->has_left()) {
      logging::Log(ring::Severity::kWarning,
                   "stopping without the ring's answer: no majority was in reach");
    }
    leaving.left->set_value();
    return true;
  }

  logging::Complaints complaints_;
  // The driver goes first, so that the node has stopped serving when its port closes.
  std::unique_ptr<rpc::Loop> loop_;
  std::unique_ptr<TlsAcceptor> tls_acceptor_;
  std::unique_ptr<Replicator> replicator_;
  std::unique_ptr<Driver> driver_;
  std::unique_ptr<Admin> admin_;
  net::HostPort address_;
  ring::Duration leave_patience_{};
  ring::Duration farewell_patience_{};  // Of that, once it has stopped serving.

  std::thread thread_;
  bool stopping_ = false;
  std::vector<Leaving> leaving_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Agent>> Agent::Start(const Options& options, DataPlane& data_plane) {
  // A stranger's bytes could otherwise fill the log, which takes its own line for each refusal.
  google::protobuf::SetLogHandler(nullptr);
  rpc::ConfigureProcess();
  auto agent = std::make_unique<ThreadedAgent>(options);
  if (absl::Status status = agent->Start(options, data_plane); !status.ok()) return status;
  return agent;
}

}  // namespace halocache::agent
