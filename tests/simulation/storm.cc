#include "tests/simulation/storm.h"

#include <algorithm>
#include <functional>
#include <variant>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tests/simulation/zone_checks.h"

namespace halocache::sim {
namespace {

constexpr Time kStormLength = 20s;
constexpr Time kLongestSettling = 60s;
constexpr Time kQuiet = 2s;

// Three in four clusters are set up so that no two rings can be founded apart, and there no two
// nodes of any rings may overlap. The rest are set up carelessly, and must merge.
bool IsCareless(std::uint64_t seed) { return seed % 4 == 3; }

class Storm {
 public:
  Storm(std::uint64_t seed, Sabotage sabotage, bool trace)
      : world_({seed, IsCareless(seed), sabotage, trace}) {
    Build(IsCareless(seed), sabotage == Sabotage::kWildClocks ? 0.5 : 0.02);
    ChooseFaults();
  }

  Outcome Run() {
    world_.Run(world_.UpTo(3s));
    const Time calm_at = world_.now() + kStormLength;
    const Time pace = Pick<Time>({300ms, 1s, 3s});
    while (world_.now() < calm_at && !world_.checker().violation()) {
      faults_[world_.Below(faults_.size())]();
      world_.Run(world_.UpTo(pace));
    }
    Calm();

    const Time time_to_settle = Settle();
    const bool lost_a_zone = CheckZones();
    const Checker& checker = world_.checker();
    return {checker.violation(), checker.epochs(), checker.hits(), time_to_settle,
            checker.anomalies(), evictions_,       lost_a_zone};
  }

 private:
  // Returns how long it took.
  Time Settle() {
    const Time began = world_.now();
    Time settled_at{};
    const auto settled_for_good = [&] {
      if (!world_.Settled()) return false;
      settled_at = world_.now();
      const ring::MapPtr map = world_.map();
      world_.Run(kQuiet);
      return world_.Settled() && *world_.map() == *map;
    };
    if (!world_.RunUntil(settled_for_good, kLongestSettling, 250ms)) {
      world_.checker().Fail("the ring did not settle");
    }
    return settled_at - began;
  }

  // Returns whether the ring was one that must outlive a zone, and so was put to that test.
  bool CheckZones() {
    Checker& checker = world_.checker();
    if (!checker.violation() && world_.map()->paused && ZoneFault(*world_.map())) {
      Any().Steer(/*paused=*/false);
      Settle();
    }
    if (checker.violation()) return false;
    const ring::MapPtr before = world_.map();
    if (const std::optional<std::string> fault = ZoneFault(*before)) checker.Fail(*fault);
    if (checker.violation() || !MustOutliveAZone(*before)) return false;

    const std::string zone = Any().config.self.zone;
    const bool dark = world_.Chance(0.5);
    world_.Trace("", "THE ZONE " + zone + " IS LOST");
    if (const std::optional<std::string> fault = ColdHeir(*before, zone)) checker.Fail(*fault);
    for (Machine& machine : world_.machines()) {
      if (machine.running() && machine.config.self.zone == zone) machine.Kill(dark);
    }
    if (!world_.RunUntil([&] { return world_.Settled(); }, kLongestSettling, 250ms) ||
        world_.map()->ring != before->ring) {
      checker.Fail("the ring did not outlive the zone " + zone);
    }
    return true;
  }

  template <typename T>
  T Pick(std::initializer_list<T> choices) {
    return choices.begin()[world_.Below(choices.size())];
  }
  Machine& Any() { return world_[world_.Below(size_)]; }

  void Build(bool careless, double drift) {
    size_ = Pick<std::size_t>({2, 3, 3, 4, 4, 5, 6, 7, 9});
    const bool mixed_timeouts = world_.Chance(0.2);
    const std::size_t zones = Pick<std::size_t>({1, 2, 3, 3, 3, 4});
    const bool even_zones = world_.Chance(0.5);
    const auto balance = world_.Chance(0.8)
                             ? ring::BalancePolicy::kLoad
                             : Pick({ring::BalancePolicy::kAom, ring::BalancePolicy::kOff});
    const Time grace_period = Pick<Time>({0s, 0s, 2s, 1h});
    const auto replicas = Pick<std::uint32_t>({1, 2, 2, 2, 3, 3});
    const bool mixed_replicas = world_.Chance(0.1);
    ChooseLoad(careless);
    world_.checker().set_drift(2 * drift);
    const bool has_founder = careless && world_.Chance(0.5);
    if (careless) world_.seed_count = has_founder ? 1 : 2;

    for (std::size_t i = 0; i < size_; ++i) {
      Machine& machine = world_.AddMachine();
      machine.clock_rate = 1 + drift * (2 * world_.Uniform() - 1);
      ring::Config& config = machine.config;
      config.self.zone = absl::StrCat("z", even_zones ? i % zones : world_.Below(zones));
      config.self.seedless = has_founder && i == 0;
      if (mixed_timeouts) config.self.lease = Pick<Time>({700ms, 1s, 1500ms});
      config.expect = has_founder ? 0 : static_cast<int>(careless ? 2 : size_);
      config.self.replicas = mixed_replicas ? 1 + world_.Below(3) : replicas;
      config.balance = balance;
      config.grace_period = grace_period;
      if (world_.Chance(0.3)) config.handover_timeout = Pick<Time>({100ms, 190ms, 400ms});
      world_.After(world_.UpTo(300ms), [this, &machine] { Restart(machine); });
    }
  }

  void ChooseLoad(bool careless) {
    // Large values go in pieces, and from 32 KiB are lent. Larger ones only take longer.
    const bool large = world_.Chance(0.2);
    const std::size_t log_bytes = large && world_.Chance(0.4) ? 64 << 10 : 2 << 10;
    world_.habits = {.writes = Pick({0.02, 0.1, 0.25}),
                     .churn = Pick({0.0, 0.1}),
                     .variety = Pick({0.0, 0.3, 0.7}),
                     .roaming = careless ? 0 : Pick({0.0, 0.01, 0.04}),
                     .max_padding_bytes = large ? log_bytes / 3 * 2 : 0,
                     .patience = Pick<Time>({100ms, 1s, 10s})};
    world_.hardware = {.log_bytes = log_bytes,
                       .buffer_bytes = Pick<std::size_t>({0, 32 << 10}),
                       .socket_bytes = Pick<std::size_t>({SIZE_MAX, large ? 4000U : 40U}),
                       .evicts = !world_.Chance(0.1),
                       .heat_threshold = Pick<std::uint32_t>({0, 8}),
                       .install_lag = Pick<Time>({0ms, 1ms, 40ms})};
  }

  // Each storm has only some kinds of fault. With all of them, few rings would live to be tested.
  void ChooseFaults() {
    const std::function<void()> mend = [this] { Mend(); };
    const std::function<void()> restart = [this] { Repeat(size_, &Storm::Restart); };
    faults_ = {mend, restart};
    for (const std::function<void()>& fault : std::vector<std::function<void()>>{
             [this] { ChangeWeather(); },
             [this] { Partition(); },
             [this] { ambush_ = true; },
             [this] { deaf_to_ = world_.Below(std::variant_size_v<ring::Body>); },
             [this] { Repeat(1, &Storm::Pause); },
             [this] {
               Any().Flush(Pick({0, 0, 2, 4}));
             },
             [this] { GiveOrder(); },
             [this] {
               Repeat(Pick({1, 1, 2, 4}), &Storm::Stop);
             },
             [this] { Repeat(1, &Storm::Crash); },
             [this] { Repeat(world_.Below(size_ + 1), &Storm::Crash); },
         }) {
      faults_.insert(faults_.end(), Pick({0, 0, 1, 2}), fault);
    }
    // One flood takes as long to simulate as a second of all else.
    if (world_.Chance(0.1)) faults_.emplace_back([this] { Repeat(1, &Storm::Flood); });
    world_.intercept = [this](const ring::Message& message) { return Intercept(message); };
  }

  // An ambush splits the network at the worst time: when only a proposer knows what was decided.
  bool Intercept(const ring::Message& message) {
    if (ambush_ && std::holds_alternative<ring::Decided>(message.body) && world_.Chance(0.2)) {
      ambush_ = false;
      Partition();
    }
    return message.body.index() == deaf_to_ && static_cast<std::uint64_t>(message.to) % 2 == 0;
  }

  void Mend() {
    world_.Trace("", "THE NETWORK IS WHOLE");
    world_.MendAll();
    deaf_to_.reset();
  }

  void Repeat(std::size_t times, void (Storm::*fault)(Machine&)) {
    for (; times > 0; --times) (this->*fault)(Any());
  }

  void Pause(Machine& machine) {
    if (machine.running()) machine.Pause(world_.UpTo(3s));
  }

  void Flood(Machine& machine) {
    if (machine.running()) evictions_ += machine.plane->Flood();
  }

  // Some of these ask for more than the ring can give.
  void GiveOrder() {
    std::optional<ring::Order::Resize> resize;
    if (Machine& subject = Any(); subject.running() && world_.Chance(0.7)) {
      resize = {subject.state().id, 2.2 * world_.Uniform() / static_cast<double>(size_)};
    }
    const bool paused = world_.Chance(0.6);
    Any().Steer(paused, resize);
  }

  void ChangeWeather() {
    Weather& weather = world_.weather;
    weather = {.loss = Pick({0.0, 0.02, 0.1, 0.4}),
               .repeats = Pick({0.0, 0.05}),
               .delay = Pick<Time>({1ms, 20ms, 100ms, 300ms}),
               .stragglers = Pick({0.0, 0.02, 0.2})};
    world_.Trace("", absl::StrCat("LOSS ", weather.loss, ", DELAY ", ring::Seconds(weather.delay),
                                  ", STRAGGLERS ", weather.stragglers));
  }

  // Between two groups, or on a few links; in one direction, or both.
  void Partition() {
    if (world_.Chance(0.5)) world_.MendAll();
    const bool one_way = world_.Chance(0.4);
    const bool ragged = world_.Chance(0.3);
    const std::size_t group = world_.Chance(0.5) ? std::size_t{1} << world_.Below(size_)
                                                 : world_.Below(std::size_t{1} << size_);
    const std::size_t senders = world_.Chance(0.5) ? group : ~group;
    world_.Trace("", absl::StrCat(ragged ? "RAGGED " : "", one_way ? "ONE-WAY " : "",
                                  "CUT FROM GROUP 0x", absl::Hex(senders % (1U << size_))));
    for (std::size_t from = 0; from < size_; ++from) {
      for (std::size_t to = 0; to < size_; ++to) {
        const bool across = (senders >> from & 1) == 1 && (senders >> to & 1) == 0;
        if (!across || (ragged && world_.Chance(0.4))) continue;
        world_.Cut(from, to);
        if (!one_way) world_.Cut(to, from);
      }
    }
  }

  void Stop(Machine& machine) {
    machine.Leave();
    RestartSoon(machine);
  }

  void Crash(Machine& machine) {
    if (!machine.running()) return;
    machine.Kill(world_.Chance(0.3));
    RestartSoon(machine);
  }

  void RestartSoon(Machine& machine) {
    if (world_.Chance(0.3)) return;
    world_.After(world_.UpTo(Pick<Time>({200ms, 3s})), [this, &machine] { Restart(machine); });
  }

  void Restart(Machine& machine) {
    if (machine.running()) return;
    if (world_.Chance(0.2)) machine.MoveToNewAddress();
    if (Machine& other = Any(); !other.running() && world_.Chance(0.2))
      machine.SwapAddresses(other);
    if (world_.Chance(0.4)) machine.config.self.memory_bytes = Pick({32, 64, 256}) << 20;
    // Trading zones keeps their sizes, and spoils the order of the seats that are kept.
    if (Machine& other = Any(); !other.running() && world_.Chance(0.5))
      std::swap(machine.config.self.zone, other.config.self.zone);
    machine.Start();
  }

  // Those that are still leaving come back too.
  void Calm() {
    world_.Trace("", "THE STORM IS OVER");
    world_.weather = {};
    world_.intercept = nullptr;
    world_.MendAll();
    for (Machine& machine : world_.machines()) Restart(machine);
    world_.RunUntil(
        [&] {
          for (Machine& machine : world_.machines()) Restart(machine);
          return std::ranges::none_of(world_.machines(),
                                      [](Machine& machine) { return machine.state().leaving; });
        },
        20s);
  }

  World world_;
  std::size_t size_ = 0;
  std::vector<std::function<void()>> faults_;
  std::size_t evictions_ = 0;
  bool ambush_ = false;
  std::optional<std::size_t> deaf_to_;  // A kind of message that half of the nodes do not get.
};

}  // namespace

Outcome RunStorm(std::uint64_t seed, Sabotage sabotage, bool trace) {
  return Storm(seed, sabotage, trace).Run();
}

}  // namespace halocache::sim
