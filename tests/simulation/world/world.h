#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <queue>
#include <random>
#include <set>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "ring/membership/membership.h"
#include "tests/simulation/clients/checker.h"
#include "tests/simulation/clients/workload.h"
#include "tests/simulation/world/data_plane.h"

// Runs the production ring, replication, request path and cache on a fake clock and network.
// All chance comes from one seed, so a run can be replayed.
namespace halocache::sim {

using namespace std::chrono_literals;

// Ways to break a rule that the ring rests on, to show that the checks can fail.
enum class Sabotage : std::uint8_t {
  kNone,
  kLeaseUnchecked,    // The request path serves on after its lease has ended.
  kLeaseFromGrant,    // A lease is timed from the grant's arrival, not from the asking.
  kWildClocks,        // Clocks differ in rate by far more than is allowed for.
  kNothingForgotten,  // A node keeps a range that it has given up.
  kFlushIgnored,
  kDelayedFlushIgnored,
  kCopiesNeverExpire,
  kAckLocal,         // Writes are answered without waiting for followers.
  kFirewallsReject,  // A cut link refuses connections.
};

struct Weather {
  double loss = 0;
  double repeats = 0;
  Time delay = 1ms;       // A message takes from none of this to twice.
  double stragglers = 0;  // The part of messages that take up to three seconds.
};

class World;

// A host, with a name that outlives the processes on it.
class Machine final : private ring::Host {
 public:
  Machine(World& world, std::size_t index, ring::Config settings);

  void Start();
  // The address then refuses connections or, if the host went `dark`, says nothing.
  void Kill(bool dark = false);
  void Pause(Time duration);
  void Leave();
  Workload& workload() { return workload_; }
  // Has a client send `flush_all`.
  void Flush(int delay_s = 0) { workload_.Flush(delay_s); }
  void Recover();
  // Gives an order for the map that this machine has.
  void Steer(bool paused, std::optional<ring::Order::Resize> resize = std::nullopt);
  void Deliver(ring::Message message);
  // Only while no process runs. Whatever address was this machine's stays as Kill left it.
  void MoveToNewAddress();
  void SwapAddresses(Machine& other);

  bool running() const { return membership_ != nullptr; }
  bool serving() const;
  const std::string& name() const { return config.self.name; }
  ring::Membership::State state();
  // The ring whose history its clients share. Where rings may split, nothing unless it is in one.
  std::optional<ring::RingId> ring() const;
  World& world() const { return world_; }
  ring::Instant Clock() const;
  bool Logged(const std::string& text) const;

  ring::Config config;  // For the next Start.
  double clock_rate = 1;
  double cpu_s_per_request = 0;
  double memory_used = 0;
  bool takes_writes = true;

  std::unique_ptr<DataPlane> plane;  // While a process runs.
  std::uint64_t messages_sent = 0;
  int flushes_done = 0;
  int flushes_failed = 0;

 private:
  friend class DataPlane;
  friend class Loop;
  friend class Replicator;
  friend class World;

  // Runs `action` after `delay` and any pause, unless the process has ended by then.
  void WhenAwake(Time delay, std::function<void()> action);
  // The same, but the agent must also have finished installing a view.
  void WhenAgentIsFree(Time delay, std::function<void()> action);
  // For what the agent does after an Install, which returns only when the workers have the view.
  void AfterInstall(std::function<void()> action);
  void OnCopyReport();
  void FlushAll(std::chrono::sys_seconds at, std::function<void(absl::Status)> done);

  bool Awake() const;
  bool AgentIsFree() const { return Awake() && !plane->incoming; }
  void Tick();
  void TakeReading();
  void CheckApart();

  void SetLease(ring::Instant end) override;
  void Install(const ring::View& view) override;
  void Dissolve() override;
  void Flush(std::optional<std::chrono::sys_seconds> at) override;
  void Send(const ring::Address& address, ring::Message message) override;
  void FinishFlush(ring::FlushId id, bool everywhere) override;
  void Log(ring::Severity severity, const std::string& text) override;

  World& world_;
  std::size_t index_;
  Time clock_offset_;
  std::unique_ptr<ring::Membership> membership_;
  std::uint64_t process_ = 0;  // Counts starts and kills.
  Time paused_until_{};
  std::optional<Time> exit_by_;
  ring::CopyReport reported_;
  std::vector<ring::Address> seeds_;
  ring::Reading reading_;
  Time read_at_{};
  std::vector<std::string> log_;
  std::vector<std::function<void()>> after_install_;
  std::map<ring::FlushId, std::function<void(absl::Status)>> flushes_;
  Workload workload_{*this};
};

class World {
 public:
  struct Options {
    std::uint64_t seed = 0;
    bool rings_may_split = false;
    Sabotage sabotage = Sabotage::kNone;
    bool trace = false;  // Print every node's log.
  };
  struct Key {
    ring::Position position{};
    double requests_per_s = 0;
  };

  explicit World(Options options);

  // Not yet started. Its name is "n" and its index.
  Machine& AddMachine();
  Machine& operator[](std::size_t index) { return machines_[index]; }
  std::deque<Machine>& machines() { return machines_; }

  // Drops all that `from` sends to `to`.
  void Cut(std::size_t from, std::size_t to) { cuts_.insert({from, to}); }
  void Isolate(std::size_t machine);
  void MendAll() { cuts_.clear(); }

  void After(Time delay, std::function<void()> action);
  // These stop at the first violation. RunUntil looks every `step`, and tells whether `done` held.
  void Run(Time duration);
  bool RunUntil(const std::function<bool()>& done, Time limit, Time step = 50ms);

  // Every running node is a member of one ring, at one epoch, serving its arc, with its copies in
  // place and no change due.
  bool Settled();
  // The part of the ring that some node can answer for.
  double ServedShare() const;
  // Of the first machine that has one.
  ring::MapPtr map();

  Time now() const { return now_; }
  Time unix_time() const { return 1'800'000'000s + now_; }
  Sabotage sabotage() const { return options_.sabotage; }
  Checker& checker() { return checker_; }
  void Trace(const std::string& who, const std::string& text) const;

  double Uniform() { return static_cast<double>(random_() >> 11) * 0x1p-53; }
  bool Chance(double probability) { return probability > 0 && Uniform() < probability; }
  std::size_t Below(std::size_t limit) { return random_() % limit; }
  Time UpTo(Time limit) { return std::chrono::duration_cast<Time>(limit * Uniform()); }

  Weather weather;
  // Sees each message as it is sent, may change it, and returns whether it is to be lost.
  std::function<bool(ring::Message&)> intercept;
  std::size_t seed_count =
      SIZE_MAX;  // The seeds are the first machines, at their present addresses.
  bool clients_run = true;
  bool clients_write = true;
  Habits habits;
  Hardware hardware;         // For the processes that start from now on.
  std::vector<Key> traffic;  // Load that is only counted, for the balancer to see.
  double share_moved = 0;    // Of the ring, by members that gave up a part of their arcs.

 private:
  friend class DataPlane;
  friend class Machine;
  friend class Replicator;
  friend class Stream;
  friend class Workload;

  struct Event {
    Time at;
    std::uint64_t order = 0;
    std::size_t slot = 0;
    bool operator>(const Event& other) const {
      return std::pair(at, order) > std::pair(other.at, other.order);
    }
  };
  struct Socket {
    std::size_t machine = 0;  // The latest to have this address.
    bool dark = false;
  };

  ring::Address NewAddress(std::size_t machine);
  Time Delay();
  bool Connects(const Machine& from, const Machine& to) const;
  // Whether a packet gets through now.
  bool Carries(const Machine& from, const Machine& to);
  // Their clients have no history in common, so they must not forward to each other.
  static bool InDifferentRings(const Machine& a, const Machine& b);
  Machine& LatestAt(const ring::Address& address);
  std::weak_ptr<Replicator> ReplicatorAt(const ring::Address& address);
  void CheckCopies(ring::RingId ring, std::size_t key);
  void Transmit(Machine& from, const ring::Address& address, ring::Message message);
  void Arrive(Machine& from, std::uint64_t process, const ring::Address& address,
              ring::Message message);
  void Refuse(Machine& asker, std::uint64_t process, const ring::Address& address,
              ring::Instant asked_at);

  Options options_;
  std::mt19937_64 random_;
  Time now_{};
  Checker checker_;
  std::unordered_map<ring::Address, Socket> sockets_;
  std::set<std::pair<std::size_t, std::size_t>> cuts_;

  std::priority_queue<Event, std::vector<Event>, std::greater<>> events_;
  std::vector<std::function<void()>> actions_;
  std::vector<std::size_t> free_slots_;
  std::uint64_t orders_ = 0;
  std::deque<Machine> machines_;  // Last, as closing their sockets makes events.
};

}  // namespace halocache::sim
