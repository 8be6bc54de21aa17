#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "replication/log/log.h"
#include "replication/transport/verbs.h"
#include "replication/transport/verbs/card.h"
#include "replication/transport/verbs/discovery.h"

namespace halocache::replication::verbs {

// `region` is `log`, as it is registered in `domain`.
absl::StatusOr<std::unique_ptr<VerbsSender>> NewSender(ibv_pd& domain, const Endpoint& endpoint,
                                                       const Log& log, Region region);

}  // namespace halocache::replication::verbs
