#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "ring/effects.h"
#include "ring/map/map.h"
#include "tests/simulation/keys.h"

namespace halocache::sim {

// Holds every node to the ring's promises, and keeps the first that is broken.
class Checker {
 public:
  // If `rings_may_split`, nodes are compared only with those of their own ring.
  explicit Checker(bool rings_may_split) : rings_may_split_(rings_may_split) {}

  // An epoch has one map, which is valid.
  void CheckMap(const ring::MapPtr& map);
  // The routing table makes local just what is to be served.
  void CheckRoutes(const ring::View& view);
  // Two nodes that hold leases at once serve no position in common.
  void CheckApart(const std::string& a, const ring::View& of_a, const std::string& b,
                  const ring::View& of_b);

  // Writes are numbered as they are run, and a value is its write's number, or 0 for none. No read
  // may return one from before an acknowledged write or flush.
  std::uint64_t NextWrite() { return ++serials_; }
  void OnAcknowledged(ring::RingId ring, std::size_t key, std::uint64_t serial);
  void OnRead(const std::string& name, ring::RingId ring, std::size_t key, std::uint64_t value);
  // Nor may a member hold one, if the ring's latest map says that it is in sync.
  void CheckCopy(const std::string& name, const ring::View& view, std::size_t key,
                 std::uint64_t value);
  std::uint64_t last_write() const { return serials_; }
  void OnFlushAcknowledged(ring::RingId ring, std::uint64_t last_write_before);

  // For a test that breaks an assumption on purpose.
  void set_enabled(bool enabled) { enabled_ = enabled; }
  void Fail(std::string what);
  const std::optional<std::string>& violation() const { return violation_; }

  std::size_t epochs() const { return maps_.size(); }
  std::uint64_t hits() const { return hits_; }

 private:
  struct Truth {
    std::array<std::uint64_t, kKeys> values{};
    std::uint64_t flushed = 0;
  };

  Truth& TruthOf(ring::RingId ring) { return truths_[rings_may_split_ ? ring : ring::RingId{}]; }

  bool rings_may_split_;
  bool enabled_ = true;
  std::map<std::pair<ring::RingId, ring::Epoch>, ring::MapPtr> maps_;
  std::map<ring::RingId, Truth> truths_;
  std::uint64_t serials_ = 0;
  std::uint64_t hits_ = 0;
  std::optional<std::string> violation_;
};

}  // namespace halocache::sim
