#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>

namespace halocache::bench {

struct Progress {
  std::string_view phase;
  std::uint64_t operations = 0;    // So far in this phase.
  std::optional<double> fraction;  // Of this phase, where its length is known.
};

// Called often, and only on the thread that started the run.
using ProgressCallback = std::function<void(const Progress&)>;

}  // namespace halocache::bench
