#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/halobench/compare/server.h"
#include "tools/halobench/load/load.h"

namespace halocache::bench {

// One thing to measure.
struct Shape {
  enum class Method : std::uint8_t {
    kCost,       // CPU time for an operation.
    kFullCost,   // The same, where each store evicts.
    kProtocols,  // The same, in each protocol, on halocached alone.
    kDensity,
    kSteadyLatency,
    kGrowthLatency,
    kPagesLatency,
    kBackfillLatency,
  };

  bool Admits(Contender::Kind kind) const;
  bool measures_latency() const { return method >= Method::kSteadyLatency; }

  std::string name;  // SUITE/SHAPE.
  std::string title;
  Method method;
  Setup setup;
  LoadOptions load;  // Without a server's address, or its TLS.
};

inline constexpr std::uint32_t kUsualKeys = 2'000'000;

// The shapes that any of `patterns` names: a suite, a shape, or either with wildcards. No pattern
// names all. Key counts, and the caches that are meant to be full, scale with `keys`.
absl::StatusOr<std::vector<Shape>> SelectShapes(const std::vector<std::string>& patterns,
                                                std::uint32_t keys);

}  // namespace halocache::bench
