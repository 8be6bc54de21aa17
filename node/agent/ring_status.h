#pragma once

#include <functional>

#include "proto/admin.pb.h"
#include "proto/rpc/rpc.h"
#include "ring/map/map.h"

namespace halocache::agent {

// Asks the other members of `map`, which may be null, for their states, and judges whether the ring
// is settled. `own` is this node's state. Those that do not answer within a second are left out.
void GatherStatus(rpc::Loop& loop, const ring::MapPtr& map, const proto::NodeState& own,
                  std::function<void(const proto::RingStatus&)> done,
                  const std::string& inquiry = "");

}  // namespace halocache::agent
