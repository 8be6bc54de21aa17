#pragma once

#include <cstdint>
#include <string_view>

namespace halocache::ring {

// A point on the ring. Clockwise is upwards, and the largest is followed by zero.
enum class Position : std::uint64_t {};

// The number of a map. Each is decided once, and later maps have larger numbers.
enum class Epoch : std::uint64_t {};

// XXH3-64 of the key, with seed 0. Every release and every client must agree on this for ever.
Position PositionOf(std::string_view key);

// How far clockwise `to` lies from `from`.
constexpr std::uint64_t Distance(Position from, Position to) {
  return static_cast<std::uint64_t>(to) - static_cast<std::uint64_t>(from);
}

// The positions clockwise from `after`, up to and including `last`: all of them if the two are
// equal.
struct Arc {
  Position after{};
  Position last{};

  constexpr bool Contains(Position position) const {
    return Distance(after, position) - 1 <= Distance(after, last) - 1;
  }
  bool operator==(const Arc&) const = default;
};

}  // namespace halocache::ring
