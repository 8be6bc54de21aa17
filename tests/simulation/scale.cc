#include "tests/simulation/scale.h"

#include <algorithm>
#include <functional>

namespace halocache::sim {
namespace {

constexpr int kSeeds = 3;
constexpr Time kRest = 10s;

void MeasureRest(World& world, Scale& scale) {
  world.Run(3s);
  for (Machine& machine : world.machines()) machine.messages_sent = 0;
  world.Run(kRest);
  for (Machine& machine : world.machines()) {
    const ring::Membership::State state = machine.state();
    double& most = state.map != nullptr && state.map->IsVoter(state.id)
                       ? scale.voter_messages_per_s
                       : scale.ordinary_messages_per_s;
    most = std::max(most, static_cast<double>(machine.messages_sent) / ring::Seconds(kRest));
  }
}

}  // namespace

std::optional<Scale> MeasureScale(std::size_t nodes) {
  World world({.seed = nodes});
  world.seed_count = kSeeds;
  world.clients_run = false;
  world.hardware.routes = false;
  bool all_done = true;
  const auto time_until = [&](const std::function<bool()>& done) {
    const Time began = world.now();
    all_done &= world.RunUntil(done, 60s, 10ms);
    return world.now() - began;
  };
  const auto settled = [&] { return world.Settled(); };
  Scale scale;

  for (std::size_t i = 0; i < nodes; ++i) {
    Machine& machine = world.AddMachine();
    machine.config.expect = i < kSeeds ? kSeeds : 0;
    world.After(world.UpTo(1s), [&machine] { machine.Start(); });
  }
  world.Run(1s);
  scale.time_to_form = 1s + time_until(settled);
  MeasureRest(world, scale);

  world.share_moved = 0;
  world.AddMachine().Start();
  scale.time_to_join = time_until(settled);
  scale.arcs_moved = world.share_moved * static_cast<double>(nodes + 1);

  world.Run(2s);
  world[nodes / 2].Kill(true);
  scale.time_to_close = time_until([&] { return world.ServedShare() > 1 - 1e-9; });
  return all_done ? std::optional(scale) : std::nullopt;
}

}  // namespace halocache::sim
