#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <vector>

#include "proto/net/address.h"
#include "ring/map/map.h"
#include "ring/map/routing_table.h"

namespace halocache::client {

// A member, as a client sees it.
struct Node {
  ring::Incarnation id{};
  std::string name;
  std::string host;      // As advertised, and so as its certificate should have it.
  net::Address address;  // Its client port.
};

// What requests need of a map. Immutable.
class Topology {
 public:
  Topology() = default;
  explicit Topology(const ring::MapPtr& map);

  ring::Epoch epoch() const { return table_.epoch(); }
  const std::vector<Node>& nodes() const { return nodes_; }

  // Indices in nodes(): the owner of `position`, then its followers. Empty if it has no owner.
  std::span<const std::size_t> HoldersOf(ring::Position position) const {
    if (holders_.empty()) return {};
    return holders_[table_.OwnerOf(position)];
  }

 private:
  ring::RoutingTable table_;
  std::vector<Node> nodes_;
  std::vector<std::vector<std::size_t>> holders_;  // For each route.
};

// Where requests find the latest topology. Thread-safe.
class Directory {
 public:
  virtual ~Directory() = default;

  // Cheap enough for every call. It changes after topology() does.
  std::uint64_t version() const { return version_.load(std::memory_order_acquire); }
  std::shared_ptr<const Topology> topology() const;

  // Says that a node does not answer, so a newer map may exist.
  virtual void Doubt() = 0;

 protected:
  void Publish(const ring::MapPtr& map);

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const Topology> topology_ = std::make_shared<Topology>();
  std::atomic<std::uint64_t> version_ = 1;
};

}  // namespace halocache::client
