#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "replication/log.h"
#include "replication/verbs.h"
#include "replication/verbs/card.h"
#include "replication/verbs/discovery.h"

namespace halocache::replication::verbs {

// `region` is `log`, as it is registered in `domain`.
absl::StatusOr<std::unique_ptr<VerbsOutlet>> NewOutlet(ibv_pd& domain, const Endpoint& endpoint,
                                                       const Log& log, Region region);

}  // namespace halocache::replication::verbs
