#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "replication/log.h"
#include "replication/verbs.h"
#include "replication/verbs/card.h"
#include "replication/verbs/discovery.h"

namespace halocache::replication::verbs {

absl::StatusOr<std::unique_ptr<VerbsSource>> NewSource(ibv_pd& domain, const Endpoint& endpoint,
                                                       const Card& owner, LogShape shape,
                                                       LogPosition from);

}  // namespace halocache::replication::verbs
