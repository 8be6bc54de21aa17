#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace halocache::cache {

// How long a value takes to recompute, to within 5%, from a microsecond to about an hour.
class Cost {
 public:
  static constexpr int kStepsPerDoubling = 8;

  constexpr Cost() = default;
  static constexpr Cost FromCode(std::uint8_t code) { return Cost(code); }
  static Cost FromMicroseconds(std::uint64_t microseconds);

  // round(8 * log2(microseconds)).
  constexpr std::uint8_t code() const { return code_; }
  double microseconds() const { return kMicroseconds[code_]; }

  // NOLINTNEXTLINE(modernize-use-nullptr): the check misreads the 0 in the generated comparison.
  auto operator<=>(const Cost&) const = default;

 private:
  static constexpr std::array<float, 256> kMicroseconds = [] {
    constexpr double kStep = 1.0905077326652577;  // The eighth root of 2.
    std::array<float, 256> microseconds{};
    double next = 1;
    for (float& value : microseconds) {
      value = static_cast<float>(next);
      next *= kStep;
    }
    return microseconds;
  }();

  constexpr explicit Cost(std::uint8_t code) : code_(code) {}

  std::uint8_t code_ = 10 * kStepsPerDoubling;  // About a millisecond.
};

// How long the connection that stores a value had been recomputing it.
struct Waits {
  std::optional<Cost> own;     // Since it missed on this key.
  std::optional<Cost> shared;  // Since it missed on another, whose value is stored along with this.
};

// How a value came to be stored.
enum class Origin : std::uint8_t {
  kUnasked,       // After no miss: a session, a token, a bulk load.
  kPrompt,        // At once after a miss: something cheap, or a new session.
  kComputed,      // Some time after a miss.
  kStated,        // With its cost, after no miss.
  kStatedRefill,  // With its cost, after a miss.
  kHandedOver,    // By the node that owned it, which does not say how it came by it.
  kCopy,          // Of another node's item.
};

constexpr Origin OriginAfterWait(Cost wait) {
  constexpr int kTwoMilliseconds = 11 * Cost::kStepsPerDoubling;
  return wait.code() < kTwoMilliseconds ? Origin::kPrompt : Origin::kComputed;
}

constexpr bool FollowsMiss(Origin origin) {
  return origin == Origin::kPrompt || origin == Origin::kComputed ||
         origin == Origin::kStatedRefill;
}

// round(8 * log2(value)), and 0 for 0.
int EighthsOfLog2(std::uint64_t value);

}  // namespace halocache::cache
