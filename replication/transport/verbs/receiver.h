#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "replication/log/log.h"
#include "replication/transport/verbs.h"
#include "replication/transport/verbs/card.h"
#include "replication/transport/verbs/discovery.h"

namespace halocache::replication::verbs {

absl::StatusOr<std::unique_ptr<VerbsReceiver>> NewReceiver(ibv_pd& domain, const Endpoint& endpoint,
                                                           const Card& owner, LogShape shape,
                                                           LogPosition from);

}  // namespace halocache::replication::verbs
