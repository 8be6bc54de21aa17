#include "tests/simulation/world/world.h"

#include <cstdio>

#include "absl/strings/str_cat.h"
#include "ring/map/layout.h"

namespace halocache::sim {

World::World(Options options)
    : options_(options), random_(options.seed), checker_(options.rings_may_split, now_) {}

Machine& World::AddMachine() {
  const std::size_t index = machines_.size();
  return machines_.emplace_back(*this, index,
                                ring::Config{.self = {.name = absl::StrCat("n", index),
                                                      .address = NewAddress(index),
                                                      .host = "host",
                                                      .memory_bytes = 64 << 20,
                                                      .lease = 1s},
                                             .grace_period = 30s,
                                             .handover_timeout = 5s});
}

ring::Address World::NewAddress(std::size_t machine) {
  ring::Address address = absl::StrCat("10.0.0.1:", sockets_.size() + 1);
  sockets_[address] = {.machine = machine};
  return address;
}

void World::Isolate(std::size_t machine) {
  for (std::size_t other = 0; other < machines_.size(); ++other) {
    Cut(machine, other);
    Cut(other, machine);
  }
}

void World::After(Time delay, std::function<void()> action) {
  if (free_slots_.empty()) {
    free_slots_.push_back(actions_.size());
    actions_.emplace_back();
  }
  const std::size_t slot = free_slots_.back();
  free_slots_.pop_back();
  actions_[slot] = std::move(action);
  events_.push({now_ + delay, ++orders_, slot});
}

void World::Run(Time duration) {
  const Time end = now_ + duration;
  while (!events_.empty() && events_.top().at <= end && !checker_.violation()) {
    const Event event = events_.top();
    events_.pop();
    now_ = event.at;
    const std::function<void()> action = std::move(actions_[event.slot]);
    free_slots_.push_back(event.slot);
    action();
  }
  if (!checker_.violation()) now_ = end;
}

bool World::RunUntil(const std::function<bool()>& done, Time limit, Time step) {
  for (const Time end = now_ + limit; !checker_.violation(); Run(step)) {
    if (done()) return true;
    if (now_ >= end) break;
  }
  return false;
}

bool World::Settled() {
  const ring::MapPtr shared = map();
  if (shared == nullptr || shared->moving()) return false;
  std::size_t running = 0;
  for (Machine& machine : machines_) {
    if (!machine.running()) continue;
    ++running;
    const ring::Membership::State state = machine.state();
    if (state.map == nullptr || state.map->ring != shared->ring ||
        state.map->epoch != shared->epoch || !state.leased || !state.served || state.busy ||
        machine.plane->incoming || state.leaving || machine.plane->report().proposal ||
        !ring::IsRestored(*state.map, *state.map->Find(state.id))) {
      return false;
    }
  }
  return running == shared->members.size();
}

double World::ServedShare() const {
  double share = 0;
  for (const Machine& machine : machines_) {
    if (!machine.serving() || !machine.Awake()) continue;
    if (const std::optional<ring::Arc>& served = machine.plane->view.served)
      share += ring::Share(*served);
  }
  return share;
}

ring::MapPtr World::map() {
  for (Machine& machine : machines_) {
    if (machine.running() && machine.state().map != nullptr) return machine.state().map;
  }
  return nullptr;
}

void World::Trace(const std::string& who, const std::string& text) const {
  if (options_.trace)
    std::printf("%8.3f %-5s %s\n", ring::Seconds(now_), who.c_str(), text.c_str());
}

Time World::Delay() { return UpTo(Chance(weather.stragglers) ? 3s : 2 * weather.delay); }

bool World::Connects(const Machine& from, const Machine& to) const {
  return !cuts_.contains({from.index_, to.index_});
}

bool World::Carries(const Machine& from, const Machine& to) {
  const auto dark = [this](const Machine& machine) {
    return !machine.running() && sockets_.at(machine.config.self.address).dark;
  };
  return Connects(from, to) && !dark(from) && !dark(to) && !Chance(weather.loss);
}

bool World::InDifferentRings(const Machine& a, const Machine& b) {
  return a.ring() && b.ring() && a.ring() != b.ring();
}

Machine& World::LatestAt(const ring::Address& address) {
  return machines_[sockets_.at(address).machine];
}

std::weak_ptr<Replicator> World::ReplicatorAt(const ring::Address& address) {
  const Machine& machine = LatestAt(address);
  const bool listens = machine.running() && machine.config.self.address == address;
  return listens ? machine.plane->replicator() : nullptr;
}

void World::CheckCopies(ring::RingId ring, std::size_t key) {
  if (options_.sabotage != Sabotage::kNone) return;  // That is to show in what clients read.
  for (const Machine& machine : machines_) {
    if (!machine.running() || machine.plane->view.map == nullptr || machine.ring() != ring)
      continue;
    checker_.CheckCopy(machine.name(), machine.plane->view, ring, key, machine.plane->Peek(key));
  }
}

void World::Transmit(Machine& from, const ring::Address& address, ring::Message message) {
  if (Chance(weather.loss) || (intercept && intercept(message))) return;
  if (Chance(weather.repeats)) Transmit(from, address, message);
  After(Delay(),
        [this, &from, process = from.process_, address, message = std::move(message)]() mutable {
          Arrive(from, process, address, std::move(message));
        });
}

void World::Arrive(Machine& from, std::uint64_t process, const ring::Address& address,
                   ring::Message message) {
  if (!sockets_.contains(address)) return;
  const Socket socket = sockets_.at(address);
  Machine& to = machines_[socket.machine];
  const bool open = to.running() && to.config.self.address == address;
  const bool cut = cuts_.contains({from.index_, to.index_});
  if (open && !cut) return to.Deliver(std::move(message));

  const bool refuses = cut ? options_.sabotage == Sabotage::kFirewallsReject
                           : !socket.dark && !cuts_.contains({to.index_, from.index_});
  if (const auto* hello = std::get_if<ring::Hello>(&message.body); hello != nullptr && refuses) {
    After(Delay(), [this, &from, process, address, asked_at = hello->asked_at] {
      Refuse(from, process, address, asked_at);
    });
  }
}

void World::Refuse(Machine& asker, std::uint64_t process, const ring::Address& address,
                   ring::Instant asked_at) {
  if (asker.process_ == process && asker.AgentIsFree()) {
    asker.membership_->OnRefused(address, asked_at, asker.Clock()).ApplyTo(asker);
  }
}

}  // namespace halocache::sim
