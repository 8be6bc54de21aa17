#pragma once

#include <cmath>
#include <cstdint>
#include <optional>

#include "node/cache/cost.h"
#include "node/protocol/command.h"

// How a store takes its client's waits to the key's owner: in the two arguments that only
// arithmetic has a use for, as microseconds, or 0 for none.
namespace halocache::server {

inline protocol::Command WithWaits(protocol::Command store, cache::Waits waits) {
  const auto encode = [](std::optional<cache::Cost> wait) -> std::uint64_t {
    return wait ? std::llround(wait->microseconds()) : 0;
  };
  store.options |= protocol::kHasWaits;
  store.delta = encode(waits.own);
  store.initial = encode(waits.shared);
  return store;
}

inline cache::Waits WaitsIn(const protocol::Command& store) {
  // An older node passes on whatever the D and J flags of an `ms` have left there.
  if (!store.Has(protocol::kHasWaits)) return {};
  const auto decode = [](std::uint64_t microseconds) {
    return microseconds != 0 ? std::optional(cache::Cost::FromMicroseconds(microseconds))
                             : std::nullopt;
  };
  return {.own = decode(store.delta), .shared = decode(store.initial)};
}

}  // namespace halocache::server
