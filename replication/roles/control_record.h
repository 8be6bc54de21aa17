#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <variant>

#include "ring/map/arc_set.h"
#include "ring/map/map.h"

// What an owner tells its followers in its log, so that it takes effect between the right records.
namespace halocache::replication {

// From here on, `follower` is to apply the changes in `fed`.
struct Subscription {
  ring::Incarnation follower{};
  ring::Epoch epoch{};  // Of the owner's map. The follower waits until it has that one too.
  ring::Epoch flushed{};
  ring::ArcSet fed;
  ring::ArcSet fresh;  // The part for which it has missed changes. It drops what it holds there.

  bool operator==(const Subscription&) const = default;
};

// The flush of this epoch has taken effect at the owner, and voids nothing that follows.
struct Flushed {
  ring::Epoch epoch{};

  bool operator==(const Flushed&) const = default;
};

using ControlRecord = std::variant<Subscription, Flushed>;

std::string WriteControlRecord(const ControlRecord& control);
std::optional<ControlRecord> ReadControlRecord(std::string_view bytes);

}  // namespace halocache::replication
