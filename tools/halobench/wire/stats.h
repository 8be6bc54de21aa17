#pragma once

#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "tools/halobench/wire/access.h"

namespace halocache::bench {

using Stats = std::map<std::string, double>;

// Those of a server's general `stats` that are numbers, over a connection of its own.
absl::StatusOr<Stats> FetchStats(const std::string& address, const Access& access);

}  // namespace halocache::bench
