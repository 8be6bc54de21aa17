#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "replication/log/log.h"
#include "ring/map/arc_set.h"

namespace halocache::replication {

// A node's items, as replication sees them. Used by one thread at a time.
class Store {
 public:
  // What Inspect shows.
  struct Item {
    Change change;  // The kStored that would send it, without the value.
    std::size_t value_size = 0;
    absl::FunctionRef<void(char*)> copy_value;
  };

  virtual ~Store() = default;

  // The time by which items expire, and a delayed flush takes effect.
  virtual std::chrono::sys_seconds now() const = 0;

  // Says what the node owns, or will once the move under way is done. All else is a copy.
  virtual void Own(const ring::ArcSet& /*arcs*/) {}
  // Takes an owner's changes. Where one cannot be stored, the key is dropped.
  virtual void Apply(std::span<const Change> changes) = 0;
  // Whether, since the last call, a store that may not evict has dropped a key that it is to own.
  virtual bool TakeOverflow() { return false; }
  // No item now held in `arcs` is returned again.
  virtual void Forget(const ring::ArcSet& arcs) = 0;

  // Adds a few hundred of the keys in `arcs`, the most valuable first. Start from 0, and pass each
  // result back until there is none. A key that is held throughout is listed, unless it is written
  // meanwhile. Starting again ends any earlier listing.
  virtual std::optional<std::uint64_t> ListKeys(std::uint64_t cursor, const ring::ArcSet& arcs,
                                                std::vector<std::string>& keys) = 0;
  // Appends the key's item, if it has one, under its lock. Returns false if the log has no room.
  // An item that is too large for a record is added to the log's deferred keys instead.
  // It may first append a kTouched whose `flags` are not 0, which reach Apply as its `standing`.
  virtual bool Resend(std::string_view key, Log::Writer& writer) = 0;
  // Shows `visit` the key's item, if it has one, under its lock.
  virtual void Inspect(std::string_view key, absl::FunctionRef<void(const Item&)> visit) = 0;
};

}  // namespace halocache::replication
