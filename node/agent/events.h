#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>

#include "ring/effects.h"

namespace halocache::agent {

// What this node has lately logged about the ring, and how much it ever has.
struct Events {
  static constexpr std::size_t kKept = 100;

  struct Event {
    std::chrono::system_clock::time_point time;
    ring::Severity severity{};
    std::string text;
  };

  void Add(ring::Severity severity, const std::string& text) {
    ++(severity == ring::Severity::kWarning ? warnings : infos);
    if (recent.size() == kKept) recent.pop_back();
    recent.push_front({std::chrono::system_clock::now(), severity, text});
  }

  std::deque<Event> recent;  // The newest first.
  std::uint64_t infos = 0;
  std::uint64_t warnings = 0;
};

}  // namespace halocache::agent
