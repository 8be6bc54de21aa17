#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace halocache::replication::verbs {

// From the least preferred.
enum class Fabric : std::uint8_t { kRoceV1, kRoceV2, kInfiniBand };

std::string NameOf(Fabric fabric);

using Gid = std::array<std::uint8_t, 16>;  // On RoCE, an IPv6 address, or an IPv4 one mapped to it.

// How to reach a port of a device.
struct PortAddress {
  Fabric fabric = Fabric::kRoceV2;
  Gid gid{};
  std::uint16_t lid = 0;  // InfiniBand alone has them.
  std::uint8_t mtu = 0;   // An ibv_mtu.
  bool operator==(const PortAddress&) const = default;
};

// Memory that the other end may read.
struct Region {
  std::uint64_t address = 0;
  std::uint64_t bytes = 0;
  std::uint32_t key = 0;
  bool operator==(const Region&) const = default;
};

// All that one end of a queue pair must know of the other. It travels as a line of text.
struct Card {
  // Of the card, and of the messages that go over the queue pair.
  static constexpr std::uint32_t kVersion = 1;
  static constexpr std::uint32_t kMaxNumber = (1 << 24) - 1;  // Of a queue pair or a packet.

  PortAddress port;
  std::uint32_t queue_pair = 0;
  std::uint32_t first_packet = 0;
  std::uint8_t reads_served = 0;  // At once.
  Region log;                     // Empty on a follower's card.

  static absl::StatusOr<Card> Parse(std::string_view text);
  std::string ToString() const;
  bool operator==(const Card&) const = default;
};

}  // namespace halocache::replication::verbs
