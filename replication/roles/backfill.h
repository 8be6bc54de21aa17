#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "replication/roles/store.h"

namespace halocache::replication {

// One pass over a store, which appends every item in some arcs to the log as an ordinary record. It
// keeps only a little ahead of the followers, so that writes do not queue far behind it.
class Backfill {
 public:
  Backfill(Store& store, Log& log, Log::Writer& writer, ring::ArcSet arcs)
      : store_(store), log_(log), writer_(writer), arcs_(std::move(arcs)) {}

  // Does a little. Returns false if it must wait for the followers first.
  bool Step();
  bool done() const { return last_deferred_ && log_.deferred().finished() >= *last_deferred_; }
  // Whether the next item did not fit in the log.
  bool lacks_room() const { return lacks_room_; }

 private:
  Store& store_;
  Log& log_;
  Log::Writer& writer_;
  const ring::ArcSet arcs_;
  std::optional<std::uint64_t> cursor_ = 0;
  std::vector<std::string> keys_;  // Listed, and yet to be sent.
  bool lacks_room_ = false;
  std::optional<std::uint64_t> last_deferred_;  // Once the rest has been sent.

  // It sends in bursts, and begins one only when the last but one has been pulled.
  std::size_t burst_bytes_ = 0;
  LogPosition last_burst_end_ = 0;
  LogPosition awaited_ = 0;
};

}  // namespace halocache::replication
