#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "node/agent/data_plane.h"
#include "proto/net/address.h"
#include "proto/security/credentials.h"
#include "replication/roles/links/options.h"
#include "ring/balance/policy.h"

namespace halocache::agent {

struct Options {
  net::HostPort cluster_listen;      // Port 0 takes a free one.
  std::vector<net::HostPort> seeds;  // Without any, this node founds a ring.
  int expect = 0;                    // Found a ring once this many see each other. 0: only join.

  std::string name;       // Empty: the host's name and `client_port`.
  std::string advertise;  // Empty: the listen address, or the source of the route to the seeds.
  std::string cluster_name = "halocache";
  std::string zone;
  security::Credentials credentials;

  std::chrono::milliseconds failure_timeout{1000};
  // For this long after a member has gone, the balancer leaves room for it to come back.
  std::chrono::milliseconds grace_period{30'000};
  ring::BalancePolicy balance = ring::BalancePolicy::kLoad;
  bool healing = true;  // Whether a lost majority may be healed without `haloctl recover`.

  std::uint32_t replicas = 2;
  std::chrono::milliseconds handover_timeout{25'000};
  replication::LinkOptions links;

  std::uint64_t memory_bytes = 0;  // `-m`
  std::uint16_t client_port = 0;
  std::uint16_t peer_port = 0;  // Where this node takes forwarded requests.

  // Is called, on the agent's thread, when an operator drains this node. It should lead to Leave.
  std::function<void()> on_drain = [] {};
};

struct Overview;

enum class Scope : std::uint8_t {
  kThisNode,   // Cheap, but has no count of items, and no verdict on whether the ring is settled.
  kWholeRing,  // Asks every member, and takes up to a second if one is silent.
};

// A node's part in the ring: it joins, holds the lease, and tells the data plane what to serve.
// It works on threads of its own, and logs through spdlog's default logger.
class Agent {
 public:
  // Returns once the cluster port is open; joining goes on in the background. `data_plane` must
  // outlive the agent.
  static absl::StatusOr<std::unique_ptr<Agent>> Start(const Options& options,
                                                      DataPlane& data_plane);

  // Stops without a word to the ring, which takes that for a failure unless Leave came first.
  virtual ~Agent() = default;

  // Has every member void, at the Unix time `at` or now if that has passed, all that it holds.
  // Thread-safe, and never blocks. `done` is called exactly once, from any thread, and within a few
  // failure timeouts. After an error the flush may still take effect.
  virtual void FlushAll(std::chrono::sys_seconds at, std::function<void(absl::Status)> done) = 0;

  // Workers have appended to the log. Thread-safe, and never blocks.
  virtual void AnnounceWrites() = 0;

  // Whether this node holds a lease, and is ready as ring::Readiness has it. Thread-safe.
  virtual bool ready() const = 0;

  // Thread-safe, and never blocks. `done` is called on the agent's thread, unless that stops first.
  virtual void Observe(Scope scope, std::function<void(Overview)> done) = 0;

  // Hands this node's arc over and gives up its vote. Blocks for at most the hand-over timeout and
  // a few failure timeouts.
  virtual void Leave() = 0;

  // The cluster address, as other nodes are told it.
  virtual net::HostPort address() const = 0;
};

}  // namespace halocache::agent
