#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "node/agent/agent.h"
#include "proto/net/address.h"
#include "ring/context.h"

// Who a node is, and where others reach it. These may wait for DNS.
namespace halocache::agent {

// The address to open for `options.cluster_listen`, if it can be opened.
absl::StatusOr<net::Address> ListenAddress(const Options& options);

// What the state machines are to know of a node that listens on `port` of `listening`.
absl::StatusOr<ring::Config> MakeConfig(const Options& options, const net::Address& listening,
                                        std::uint16_t port);

}  // namespace halocache::agent
