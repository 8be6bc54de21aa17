#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "replication/transport/verbs.h"
#include "replication/transport/verbs/card.h"
#include "replication/transport/verbs/resources.h"

namespace halocache::replication::verbs {

// One GID of one port of one device: a place from which queue pairs can be connected.
struct Endpoint {
  std::string device;
  std::uint8_t port = 0;
  std::uint8_t gid_index = 0;
  PortAddress address;
  bool active = false;
  bool routes_by_gid = false;
  std::uint8_t reads_issued = 0;  // The most that a queue pair may have in flight,
  std::uint8_t reads_served = 0;  // and the most that its peer may.

  std::string ToString() const;
};

// Opens the device that has the machine's best endpoint.
absl::StatusOr<Owned<ibv_context>> OpenBestDevice(const VerbsOptions& options);

// The best that `device` has now. LIDs and GIDs change as the network does.
absl::StatusOr<Endpoint> BestEndpointOf(ibv_context& device, const VerbsOptions& options);

// Of the active endpoints that `options` allow, prefers one that stands for the node's IP address,
// then InfiniBand, RoCE v2 and RoCE v1 in that order, then one that can be routed, then the first.
absl::StatusOr<Endpoint> Choose(std::vector<Endpoint> endpoints, const VerbsOptions& options);

}  // namespace halocache::replication::verbs
