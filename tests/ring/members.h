#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include "ring/map/map.h"
#include "ring/map/placement.h"

namespace halocache::ring {

inline Member MakeMember(std::uint64_t id) {
  return {.id = Incarnation{id},
          .name = "n" + std::to_string(id),
          .address = "127.0.0.1:" + std::to_string(id),
          .host = "localhost",
          .client_port = 11211,
          .memory_bytes = 64 << 20,
          .lease = std::chrono::seconds(1)};
}

// The ids run from 1.
inline Map MakeMap(std::uint64_t size) {
  std::vector<Member> members;
  for (std::uint64_t id = 1; id <= size; ++id) members.push_back(MakeMember(id));
  return FoundingMap(RingId{7}, Epoch{1}, members);
}

}  // namespace halocache::ring
