#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "ring/map/followers.h"
#include "ring/map/layout.h"
#include "tests/simulation/world/world.h"

namespace halocache::sim {

// A world for a scripted test, which fails if any promise is broken in it.
class Cluster : public World {
 public:
  using Setup = std::function<void(Machine&)>;

  explicit Cluster(Options options = {}) : World(options) {}

  // Starts `size` machines that expect each other, and lets them settle and take some writes.
  explicit Cluster(int size, const Setup& setup = nullptr, Options options = {}) : World(options) {
    for (int i = 0; i < size; ++i) {
      Machine& machine = AddMachine();
      machine.config.expect = size;
      if (setup) setup(machine);
    }
    for (Machine& machine : machines()) machine.Start();
    EXPECT_TRUE(Settles(5s));
    Run(3s);
  }

  ~Cluster() { EXPECT_EQ(checker().violation(), std::nullopt); }

  bool Settles(Time within) {
    return RunUntil([&] { return Settled(); }, within, 10ms);
  }
  bool ServesAll(Time within) {
    return RunUntil([&] { return ServedShare() > 1 - 1e-9; }, within, 10ms);
  }

  // Sends requests through a machine, and waits for their replies. The checker hears of neither.
  std::optional<std::string> Ask(std::size_t machine, const std::string& requests,
                                 Time patience = 100ms) {
    return Ask(std::make_shared<Client>((*this)[machine]), requests, patience);
  }
  std::optional<std::string> Ask(const std::shared_ptr<Client>& client, const std::string& requests,
                                 Time patience = 100ms) {
    std::optional<std::string> replies;
    client->Ask(requests, patience, [&](std::optional<std::string_view> got) { replies = got; });
    RunUntil([&] { return replies || !client->open(); }, patience + 1ms, 1ms);
    return replies;
  }

  std::size_t KeyOf(std::size_t machine) {
    std::size_t key = 0;
    while (!ArcOf(machine).Contains(KeyNumbered(key).position)) ++key;
    return key;
  }

  ring::Epoch epoch() { return map()->epoch; }
  ring::Arc ArcOf(std::size_t machine) { return (*this)[machine].plane->view.served.value(); }
  double ShareOf(std::size_t machine) { return ring::Share(ArcOf(machine)); }

  std::ptrdiff_t KeysOn(std::size_t machine) {
    std::ptrdiff_t held = 0;
    for (std::size_t key = 0; key < kKeys; ++key) held += (*this)[machine].plane->Peek(key) != 0;
    return held;
  }
};

// A ring in which every key has been written, and clients then only read.
class FullCluster : public Cluster {
 public:
  FullCluster(int size, std::uint32_t replicas, std::uint64_t seed = 0)
      : Cluster(size, [=](Machine& machine) { machine.config.self.replicas = replicas; },
                {.seed = seed}) {
    EXPECT_TRUE(RunUntil([&] { return KeysServed() == kKeys; }, 1min));
    clients_write = false;
    Run(100ms);
  }

  std::size_t KeysServed() {
    std::size_t served = 0;
    for (std::size_t key = 0; key < kKeys; ++key) {
      served += std::ranges::count_if(machines(), [&](const Machine& machine) {
        return machine.serving() && machine.plane->Peek(key) != 0 &&
               machine.plane->view.served->Contains(KeyNumbered(key).position);
      });
    }
    return served;
  }

  std::size_t ItemsHeld() {
    std::size_t held = 0;
    for (std::size_t i = 0; i < machines().size(); ++i)
      held += (*this)[i].running() ? KeysOn(i) : 0;
    return held;
  }

  std::size_t FollowerOf(std::size_t machine) {
    const ring::MapPtr latest = map();
    return std::stoul(ring::FollowersOf(*latest, ArcOf(machine).last).at(0)->name.substr(1));
  }
};

}  // namespace halocache::sim
