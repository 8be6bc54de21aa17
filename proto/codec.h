#pragma once

#include "absl/status/statusor.h"
#include "ring/map/map.h"
#include "ring/messages.h"

// Between ring/'s types and the wire's. Whatever decodes is fit for the state machines, and its
// text is printable.
namespace halocache::proto {

class Map;
class Order;
class RingMessage;

void Encode(const ring::Map& map, Map& out);
absl::StatusOr<ring::MapPtr> Decode(const Map& map);

void Encode(const ring::Order& order, Order& out);
absl::StatusOr<ring::Order> Decode(const Order& order);

void Encode(const ring::Message& message, RingMessage& out);
absl::StatusOr<ring::Message> Decode(const RingMessage& message);

}  // namespace halocache::proto
