#include "node/agent/replicator.h"

#include <pthread.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <future>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/logging/logging.h"
#include "proto/methods.h"
#include "proto/net/clock.h"
#include "proto/net/socket.h"

namespace halocache::agent {
namespace {

constexpr int kLogBacklog = 64;
constexpr ring::Duration kLongestSleep = std::chrono::milliseconds(100);
constexpr ring::Duration kSleepWhileLinking = std::chrono::milliseconds(2);
// Long enough that a busy host's other threads do not get a turn for each few hundred items.
constexpr ring::Duration kFillingSlice = std::chrono::microseconds(500);

}  // namespace

Replicator::Life::Life(Replicator& replicator)
    : follower_role(replicator.data_plane_.store()),
      owner_role(replicator.data_plane_.store(), replicator.log_,
                 replicator.data_plane_.log_writer()),
      owner_links(follower_role, replicator.transports_),
      follower_links(owner_role, replicator.log_, replicator.transports_, replicator.listener_,
                     std::bind_front(&Replicator::Call, &replicator)) {}

ring::CopyReport Replicator::Life::report() const {
  ring::CopyReport report = owner_role.report();
  report.no_room = follower_role.no_room();
  return report;
}

absl::StatusOr<std::unique_ptr<Replicator>> Replicator::Start(
    const replication::LinkOptions& options, const security::Credentials& credentials,
    const net::Address& listening, ring::Duration failure_timeout, rpc::Loop& loop,
    DataPlane& data_plane, std::function<void()> on_report) {
  std::unique_ptr<Replicator> replicator(
      new Replicator(failure_timeout, loop, data_plane, std::move(on_report)));
  if (!replicator->doorbell_) return absl::ResourceExhaustedError("out of file descriptors");
  if (absl::Status status = replicator->OpenTransports(options, listening); !status.ok())
    return status;
  replicator->transports_.credentials = credentials;
  replicator->life_ = std::make_unique<Life>(*replicator);
  replicator->thread_ = std::thread(&Replicator::Run, replicator.get());
  return replicator;
}

Replicator::Replicator(ring::Duration failure_timeout, rpc::Loop& loop, DataPlane& data_plane,
                       std::function<void()> on_report)
    : failure_timeout_(failure_timeout),
      loop_(loop),
      data_plane_(data_plane),
      log_(data_plane.log()),
      on_report_(std::move(on_report)),
      doorbell_(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {}

Replicator::~Replicator() {
  if (!thread_.joinable()) return;
  Post([this] { stopping_ = true; });
  thread_.join();
}

absl::Status Replicator::OpenTransports(const replication::LinkOptions& options,
                                        const net::Address& listening) {
  transports_ = {.tcp = options.transport != replication::Transport::kRdma,
                 .why_not_verbs = "it has --transport tcp"};
  if (options.transport != replication::Transport::kTcp) {
    auto device = replication::VerbsDevice::Open(options.verbs, log_);
    if (device.ok()) {
      verbs_ = *std::move(device);
      transports_.verbs = verbs_.get();
      logging::Log(ring::Severity::kInfo, "RDMA is on " + verbs_->description());
    } else if (!transports_.tcp) {
      return device.status();
    } else {
      transports_.why_not_verbs = absl::StrCat(device.status().message());
      logging::Log(
          absl::IsNotFound(device.status()) ? ring::Severity::kInfo : ring::Severity::kWarning,
          "replicating over TCP: " + transports_.why_not_verbs);
    }
  }
  if (!transports_.tcp) return absl::OkStatus();

  // Either wildcard means both families, and followers come to the address that is advertised.
  const char* wildcard = options.verbs.ip.find(':') == std::string::npos ? "0.0.0.0" : "::";
  const auto address =
      net::Resolve({listening.is_wildcard() ? wildcard : listening.host(), options.log_port});
  if (!address.ok()) return address.status();
  absl::StatusOr<net::FileDescriptor> listener = net::Listen(address->front(), kLogBacklog);
  if (!listener.ok()) return listener.status();
  listener_ = *std::move(listener);
  return absl::OkStatus();
}

void Replicator::Prepare(const ring::View& view) {
  Await([&] {
    if (view.map == nullptr || view.map->Find(view.self) == nullptr) return;
    life_->view = view;
    life_->follower_role.OnView(view);
    life_->owner_role.OnView(view);
  });
}

void Replicator::OnInstalled() {
  Post([this] { life_->owner_role.OnViewInstalled(); });
}

void Replicator::Dissolve() {
  Await([this] {
    life_.reset();
    data_plane_.store().Forget(ring::ArcSet::Everything());
    life_ = std::make_unique<Life>(*this);
  });
}

absl::StatusOr<std::string> Replicator::OnOffer(const std::string& request) {
  proto::LogOffer offer;
  if (!offer.ParseFromString(request)) return absl::InvalidArgumentError("the offer is malformed");
  absl::StatusOr<proto::LogAnswer> answer;
  Await([&] { answer = life_->owner_links.OnOffer(offer, life_->view); });
  if (!answer.ok()) return answer.status();
  return answer->SerializeAsString();
}

Replicator::Status Replicator::status() {
  Status status;
  Await([&] { status = {life_->report(), life_->follower_links.states()}; });
  return status;
}

void Replicator::Announce() {
  if (asleep_ && asleep_.exchange(false)) eventfd_write(doorbell_.get(), 1);
}

void Replicator::Post(std::function<void()> task) {
  const std::lock_guard lock(mutex_);
  posted_.push_back(std::move(task));
  eventfd_write(doorbell_.get(), 1);
}

void Replicator::Await(const std::function<void()>& task) {
  const auto done = std::make_shared<std::promise<void>>();
  const std::future<void> finished = done->get_future();
  Post([&task, done] {
    task();
    done->set_value();
  });
  finished.wait();
}

void Replicator::Call(const ring::Address& address, const proto::LogOffer& offer) {
  loop_.Post([this, address, request = offer.SerializeAsString(),
              ticket = replication::Ticket{offer.ticket()}] {
    loop_.Invoke(
        address, proto::kOffer, request, failure_timeout_ / 2,
        [this, ticket](const absl::StatusOr<std::string>& response) {
          Post([this, ticket, response] { life_->follower_links.OnAnswer(ticket, response); });
        });
  });
}

void Replicator::Run() {
  pthread_setname_np(pthread_self(), "replicator");
  net::Poller poller;
  while (!stopping_) {
    ring::Duration rest = Work(poller);
    poller.Clear();
    poller.Watch({doorbell_.get(), POLLIN});
    life_->follower_links.Watch(poller);
    life_->owner_links.Watch(poller);
    asleep_ = true;
    // A writer that has finished since may have found this thread awake. Any other will ring.
    if (const replication::LogPosition head = log_.head(); log_.Publish() > head) rest = {};
    poller.Wait(rest);
    asleep_ = false;
    if (poller.Ready(doorbell_.get())) RunPosted();
  }
}

void Replicator::RunPosted() {
  eventfd_t rings = 0;
  eventfd_read(doorbell_.get(), &rings);
  std::unique_lock lock(mutex_);
  const std::vector<std::function<void()>> tasks = std::exchange(posted_, {});
  lock.unlock();
  for (const std::function<void()>& task : tasks) task();
}

// Returns how long it may then sleep.
ring::Duration Replicator::Work(const net::Poller& poller) {
  Life& life = *life_;
  const ring::Instant now = net::Now();
  if (now >= tick_at_) {
    tick_at_ = now + failure_timeout_ / 10;
    life.follower_role.OnTick();
    life.owner_role.OnTick();
  }

  log_.Publish();
  const bool linking = life.follower_links.Serve(poller, life.view);
  if (log_.TakeRise()) data_plane_.OnConfirmed();
  const bool pulling = life.owner_links.Pull(poller);
  const ring::Instant fill_until = net::Now() + kFillingSlice;
  bool filling = life.owner_role.Fill();
  while (filling && net::Now() < fill_until) filling = life.owner_role.Fill();

  for (const ring::Effects::Event& event : life.owner_role.TakeEvents())
    logging::Log(event.severity, event.text);
  if (ring::CopyReport report = life.report(); report != reported_) {
    if (report.no_room != ring::Epoch{} && reported_.no_room == ring::Epoch{}) {
      logging::Log(ring::Severity::kWarning,
                   "what is being handed over does not fit, and -M forbids evicting. Add a node: "
                   "if this move goes on, the rest is lost and counted in `evictions`");
    }
    reported_ = std::move(report);
    loop_.Post(on_report_);
  }
  // A back-fill must not keep a worker on this core waiting for a whole time slice.
  if (filling) std::this_thread::yield();
  if (pulling || filling) return {};
  return std::min(tick_at_ - now, linking ? kSleepWhileLinking : kLongestSleep);
}

}  // namespace halocache::agent
