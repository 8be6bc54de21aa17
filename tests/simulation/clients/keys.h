#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

#include "ring/map/position.h"

// The keys that the simulated clients use: one in each sixteenth of the ring.
namespace halocache::sim {

inline constexpr std::size_t kKeys = 16;

struct NamedKey {
  std::string name;
  ring::Position position{};
};

inline const NamedKey& KeyNumbered(std::size_t number) {
  static const std::array<NamedKey, kKeys> keys = [] {
    std::array<NamedKey, kKeys> found;
    for (std::size_t i = 0; i < kKeys; ++i) {
      // Near the middle of its part, so that equal arcs get equal shares.
      for (int n = 0; static_cast<std::uint64_t>(found[i].position) >> 56 != i * 16 + 7; ++n) {
        found[i].name = "k" + std::to_string(n);
        found[i].position = ring::PositionOf(found[i].name);
      }
    }
    return found;
  }();
  return keys[number];
}

}  // namespace halocache::sim
