#pragma once

#include <bitset>
#include <cstddef>
#include <string>
#include <string_view>

#include "node/cache/cache.h"
#include "node/protocol/command.h"
#include "node/server/io/continuation.h"

// Replies that take a walk over the whole cache, a little at a time.
namespace halocache::server {

using ClassSet = std::bitset<cache::kMaxClasses>;

// `lru_crawler metadump`.
Continuation DumpMetadata(cache::Cache& cache, ClassSet classes);
// `stats cachedump`: up to `limit` keys, or as many as fit 2 MiB if that is 0.
Continuation DumpClass(cache::Cache& cache, ClassSet classes, std::size_t limit);
// `stats sizes`.
Continuation DumpSizes(cache::Cache& cache, const protocol::Command& command);

// A key as one word of visible ASCII: any other byte is %XX.
std::string Printable(std::string_view key);

}  // namespace halocache::server
