#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "replication/log/log.h"
#include "replication/roles/store.h"
#include "ring/map/arc_set.h"
#include "ring/map/routing_table.h"
#include "ring/map/time.h"

namespace halocache::agent {

// A size class that has pages, or has evicted.
struct SlabClass {
  std::uint32_t id = 0;  // As in `stats slabs`.
  std::uint64_t chunk_bytes = 0;
  std::uint64_t pages = 0;
  std::uint64_t chunks = 0;
  std::uint64_t used_chunks = 0;
  std::uint64_t items = 0;
  std::uint64_t evictions = 0;
};

// What a node has served, and what it holds. Counters run from the start of the process.
struct Usage {
  std::uint64_t requests = 0;   // Keys executed here, whichever node they came through.
  std::uint64_t writes = 0;     // Those of them that were not reads, whatever came of them.
  std::uint64_t forwarded = 0;  // Keys sent on to their owners.
  std::uint64_t hits = 0;
  std::uint64_t misses = 0;
  std::uint64_t evictions = 0;
  std::uint64_t items = 0;       // Copies included.
  std::uint64_t used_bytes = 0;  // Of `-m`: all but free pages and free chunks.
  std::uint64_t limit_bytes = 0;
  std::chrono::microseconds cpu_time{};  // Of the worker threads together.
  int workers = 0;
  std::vector<SlabClass> slabs;
};

// Keys drawn uniformly from some of a node's items.
struct ItemSample {
  std::vector<std::string> keys;
  std::uint64_t items = 0;  // That they were drawn from. In a large cache, an estimate.
};

// Keys drawn uniformly from those that a node has executed.
struct RequestSample {
  std::vector<std::string> keys;
  std::vector<std::string> hits;  // Those of them that were reads, and found an item.
};

// The request path, as the agent sees it. Every call is thread-safe.
class DataPlane {
 public:
  virtual ~DataPlane() = default;

  // Returns once no worker can answer under an earlier table: at most one batch later.
  virtual void Install(ring::RoutingTable table) = 0;

  // The local route is served until `end`, and not before the first call. Workers check this after
  // reading each request. A shorter lease than the last binds them once the next Install has
  // returned.
  virtual void SetLease(ring::Instant end) = 0;

  // The items, and the log that workers append their writes to, with a writer that is not theirs.
  virtual replication::Store& store() = 0;
  virtual replication::Log& log() = 0;
  virtual replication::Log::Writer& log_writer() = 0;
  // Lets out the replies that waited for what the log now confirms.
  virtual void OnConfirmed() = 0;
  // Fails those that it does not.
  virtual void FailUnconfirmed() = 0;

  // Voids, at the Unix time `at` or now if that has passed, every item held then. Cancels any
  // earlier flush that is still waiting for its time.
  virtual void Flush(std::chrono::sys_seconds at) = 0;

  virtual Usage usage() const = 0;
  // The items in `arcs`. In a large cache, an estimate.
  virtual std::uint64_t CountItems(const ring::ArcSet& arcs) = 0;
  // At most `count` of them, for less work than CountItems.
  virtual ItemSample SampleItems(const ring::ArcSet& arcs, std::size_t count) = 0;
  // Whether there is an item for `key`, which may be any bytes. It does not count as a use.
  virtual bool Holds(std::string_view key) = 0;

  // At most a few thousand of the keys executed here since the last call.
  virtual RequestSample TakeSampledKeys() = 0;
};

}  // namespace halocache::agent
