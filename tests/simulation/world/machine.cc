#include <algorithm>

#include "ring/map/layout.h"
#include "tests/simulation/world/world.h"

namespace halocache::sim {
namespace {

// RoutesOf costs too much to check at every node of a large ring.
constexpr std::size_t kMostRoutesChecked = 16;
constexpr std::size_t kSampleSize = 1024;

}  // namespace

Machine::Machine(World& world, std::size_t index, ring::Config settings)
    : config(std::move(settings)), world_(world), index_(index), clock_offset_(world.UpTo(100s)) {}

void Machine::Start() {
  world_.Trace(name(), "STARTS at " + config.self.address);
  config.random_seed = world_.random_();
  config.self.peer_port = net::HostPort::Parse(config.self.address)->port;
  membership_ = std::make_unique<ring::Membership>(config, Clock());
  plane = std::make_unique<DataPlane>(*this);
  world_.sockets_.at(config.self.address).dark = false;
  reading_ = {};
  read_at_ = world_.now();
  seeds_.clear();
  world_.After({}, [this, process = ++process_] {
    if (process == process_) Tick();
  });
}

void Machine::Kill(bool dark) {
  world_.Trace(name(), dark ? "GOES DARK" : "ENDS");
  world_.sockets_.at(config.self.address).dark = dark;
  membership_.reset();
  plane.reset();
  reported_ = {};
  after_install_.clear();
  flushes_.clear();
  paused_until_ = {};
  exit_by_.reset();
  ++process_;
}

void Machine::Pause(Time duration) {
  world_.Trace(name(), "PAUSES for " + std::to_string(ring::Seconds(duration)));
  paused_until_ = std::max(paused_until_, world_.now() + duration);
}

void Machine::Leave() {
  if (!AgentIsFree() || exit_by_) return;
  exit_by_ = world_.now() + config.handover_timeout + 2 * config.self.lease;
  membership_->Leave(Clock()).ApplyTo(*this);
}

void Machine::FlushAll(std::chrono::sys_seconds at, std::function<void(absl::Status)> done) {
  const ring::FlushId id{++world_.orders_};
  flushes_[id] = std::move(done);
  WhenAgentIsFree({}, [this, id, at] {
    const bool delayed = at.time_since_epoch() > world_.unix_time();
    membership_->Flush(id, delayed ? std::optional(at) : std::nullopt, Clock()).ApplyTo(*this);
  });
}

void Machine::Recover() { membership_->Recover(Clock()).ApplyTo(*this); }

void Machine::Steer(bool paused, std::optional<ring::Order::Resize> resize) {
  if (!AgentIsFree() || state().map == nullptr) return;
  membership_->OnOrder({state().map->epoch, paused, resize}, Clock()).ApplyTo(*this);
}

void Machine::MoveToNewAddress() { config.self.address = world_.NewAddress(index_); }

void Machine::SwapAddresses(Machine& other) {
  std::swap(config.self.address, other.config.self.address);
  world_.sockets_.at(config.self.address).machine = index_;
  world_.sockets_.at(other.config.self.address).machine = other.index_;
}

bool Machine::serving() const {
  return running() && plane->view.served && Clock() < plane->lease_end();
}

std::optional<ring::RingId> Machine::ring() const {
  if (!world_.options_.rings_may_split) return ring::RingId{};
  if (!running() || plane->view.map == nullptr) return std::nullopt;
  return plane->view.map->ring;
}

ring::Membership::State Machine::state() { return membership_->state(Clock()); }

bool Machine::Logged(const std::string& text) const {
  return std::ranges::any_of(
      log_, [&](const std::string& line) { return line.find(text) != std::string::npos; });
}

ring::Instant Machine::Clock() const {
  return ring::Instant(clock_offset_ + std::chrono::duration_cast<Time>(world_.now() * clock_rate));
}

bool Machine::Awake() const { return running() && world_.now() >= paused_until_; }

void Machine::Tick() {
  if (exit_by_ && Awake() && (membership_->has_left() || world_.now() >= *exit_by_)) return Kill();
  const Time interval = std::chrono::duration_cast<Time>(membership_->tick() / clock_rate);
  world_.After(interval + world_.UpTo(interval / 50), [this, process = process_] {
    if (process == process_) Tick();
  });
  // After a pause, the request path may well run these before the agent runs.
  if (world_.clients_run) workload_.Tick(world_.clients_write && takes_writes);
  if (!Awake()) return;
  plane->Tick();
  if (!AgentIsFree()) return;

  const std::size_t seeds =
      config.self.seedless ? 0 : std::min(world_.seed_count, world_.machines_.size());
  bool changed = seeds_.size() != seeds;
  seeds_.resize(seeds);
  for (std::size_t i = 0; i < seeds; ++i) {
    if (seeds_[i] == world_[i].config.self.address) continue;
    seeds_[i] = world_[i].config.self.address;
    changed = true;
  }
  if (changed) membership_->OnSeeds(seeds_, Clock()).ApplyTo(*this);
  if (AgentIsFree() && world_.now() - read_at_ >= 1s) TakeReading();
  if (AgentIsFree()) membership_->OnTick(Clock()).ApplyTo(*this);
}

void Machine::TakeReading() {
  const double seconds = ring::Seconds(world_.now() - std::exchange(read_at_, world_.now()));
  std::vector<double> sums{0};
  std::vector<ring::Position> positions;
  if (const std::optional<ring::Arc>& served = plane->view.served) {
    for (const World::Key& key : world_.traffic) {
      if (!served->Contains(key.position)) continue;
      sums.push_back(sums.back() + key.requests_per_s * seconds);
      positions.push_back(key.position);
    }
  }
  const double requests = sums.back();
  reading_.sample.resize(std::min(static_cast<std::size_t>(requests), kSampleSize));
  for (ring::Position& sampled : reading_.sample) {
    sampled =
        positions[std::ranges::upper_bound(sums, world_.Uniform() * requests) - sums.begin() - 1];
  }
  reading_.requests += static_cast<std::uint64_t>(requests);
  reading_.writes = plane->totals()[server::Count::kWrites];
  reading_.worker_time += std::chrono::duration_cast<Time>(1s * (requests * cpu_s_per_request));
  reading_.memory_used = memory_used;
  membership_->OnReading(reading_, Clock()).ApplyTo(*this);
}

void Machine::WhenAwake(Time delay, std::function<void()> action) {
  world_.After(delay, [this, process = process_, action = std::move(action)]() mutable {
    if (process != process_) return;
    if (Awake()) return action();
    WhenAwake(paused_until_ - world_.now() + world_.UpTo(10ms), std::move(action));
  });
}

void Machine::WhenAgentIsFree(Time delay, std::function<void()> action) {
  WhenAwake(delay, [this, action = std::move(action)] {
    if (AgentIsFree()) return action();
    AfterInstall([this, action] { WhenAgentIsFree({}, action); });
  });
}

void Machine::AfterInstall(std::function<void()> action) {
  after_install_.push_back(std::move(action));
}

// The agent hears of it a moment later, and then takes the latest.
void Machine::OnCopyReport() {
  if (plane->report() == reported_) return;
  reported_ = plane->report();
  WhenAgentIsFree(world_.UpTo(1ms),
                  [this] { membership_->OnCopyReport(plane->report(), Clock()).ApplyTo(*this); });
}

void Machine::Deliver(ring::Message message) {
  if (!AgentIsFree()) {
    return WhenAgentIsFree({}, [this, message = std::move(message)] { Deliver(message); });
  }
  auto* grant = std::get_if<ring::Grant>(&message.body);
  if (grant != nullptr && world_.options_.sabotage == Sabotage::kLeaseFromGrant) {
    grant->asked_at = Clock();
  }
  membership_->OnMessage(message, Clock()).ApplyTo(*this);
}

// A node begins to serve a position only by a new lease or a new view, so these are all the moments
// at which two can come to overlap.
void Machine::CheckApart() {
  const auto for_each_view = [](const Machine& machine, auto visit) {
    if (!machine.running() || machine.Clock() >= machine.plane->lease_end()) return;
    visit(machine.plane->view);
    if (machine.plane->incoming) visit(*machine.plane->incoming);
  };
  for_each_view(*this, [&](const ring::View& own) {
    for (const Machine& other : world_.machines_) {
      if (&other == this) continue;
      for_each_view(other, [&](const ring::View& theirs) {
        world_.checker_.CheckApart(name(), own, other.name(), theirs);
      });
    }
  });
}

void Machine::SetLease(ring::Instant end) {
  const bool was_serving = serving();
  plane->SetLease(end);
  if (!was_serving) CheckApart();
}

void Machine::Install(const ring::View& view) {
  if (plane->view.served && view.map != nullptr && view.map->ceding) {
    const auto kept = view.served ? ring::Overlap(*plane->view.served, *view.served) : std::nullopt;
    world_.share_moved += ring::Share(*plane->view.served) - (kept ? ring::Share(*kept) : 0);
  }
  if (view.map != nullptr) world_.checker_.CheckMap(view.map);
  plane->Install(view, [this] {
    for (const std::function<void()>& action : std::exchange(after_install_, {})) action();
  });
  if (!view.served) read_at_ = world_.now() - 1s;
  if (view.map == nullptr) return;
  if (view.map->members.size() <= kMostRoutesChecked) world_.checker_.CheckRoutes(view);
  CheckApart();
}

void Machine::Dissolve() { plane->Dissolve(); }

void Machine::Flush(std::optional<std::chrono::sys_seconds> at) { plane->Flush(at); }

void Machine::Send(const ring::Address& address, ring::Message message) {
  if (plane->incoming) return AfterInstall([this, address, message] { Send(address, message); });
  ++messages_sent;
  world_.Transmit(*this, address, std::move(message));
}

void Machine::FinishFlush(ring::FlushId id, bool everywhere) {
  if (plane->incoming) return AfterInstall([this, id, everywhere] { FinishFlush(id, everywhere); });
  ++(everywhere ? flushes_done : flushes_failed);
  flushes_.extract(id).mapped()(everywhere ? absl::OkStatus() : absl::UnavailableError("no"));
}

void Machine::Log(ring::Severity, const std::string& text) {
  world_.Trace(name(), text);
  log_.push_back(text);
}

}  // namespace halocache::sim
