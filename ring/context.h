#pragma once

#include <cstdint>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "ring/balance/policy.h"
#include "ring/effects.h"
#include "ring/map/map.h"
#include "ring/map/time.h"
#include "ring/messages.h"

namespace halocache::ring {

struct Config {
  Member self;  // Its id is drawn anew for each incarnation.
  int expect = 0;
  bool healing = true;
  BalancePolicy balance = BalancePolicy::kLoad;
  Duration grace_period{};
  Duration handover_timeout{};    // The longest that it stays to hand its arc over.
  std::uint64_t random_seed = 0;  // Must differ between processes.
};

// What the parts of one node's Membership share: who it is, what it knows, and where effects go.
struct Context {
  explicit Context(Config settings);

  // The failure timeout. Every other interval of the protocol is a multiple of it.
  Duration lease() const { return config.self.lease; }
  Duration tick() const { return lease() / 10; }
  Incarnation id() const { return config.self.id; }

  // Whether `interval` has passed since `then`, to the nearest tick. Not for what safety rests on.
  bool Elapsed(Instant then, Duration interval) const {
    return now - then >= interval - tick() / 2;
  }

  bool leased() const { return now < lease_end; }
  bool stranded() const;
  Sender AsSender() const;

  void Send(const Member& member, Body body);
  void SendToVoters(const Body& body);
  void Reply(const Message& message, Body body);
  // Sends to whoever is at `address`.
  void Call(const Address& address, Body body);
  void SayHello(const Address& address);

  void Inform(std::string text);
  void Warn(std::string text);

  std::uint64_t RandomId();

  Config config;
  Instant now;
  std::mt19937_64 random;
  std::vector<Address> seeds;
  bool seeds_known = false;

  MapPtr map;  // Null for a candidate. Otherwise it lists this incarnation.
  Instant member_since;
  Instant lease_end = kLongAgo;
  bool written = false;
  std::optional<Instant> departing_since;
  bool leaving = false;           // It has stopped serving for good.
  std::vector<Incarnation> gone;  // Voters that are known never to act again.

  Effects effects;
  std::vector<Message> loopback;  // Sent to itself, and handled within the same step.
};

}  // namespace halocache::ring
