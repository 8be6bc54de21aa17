#pragma once

#include <cstdint>

namespace halocache::ring {

// What moves the members' positions.
enum class BalancePolicy : std::uint8_t {
  kLoad,  // Arcs follow memory, and shrink where load stands out.
  kAom,   // The cooperative cache thesis's score, against the successor's.
  kOff,   // Only joins and leaves change arcs.
};

}  // namespace halocache::ring
