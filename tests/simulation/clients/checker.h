#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ring/effects.h"
#include "ring/map/map.h"
#include "tests/simulation/clients/history.h"
#include "tests/simulation/clients/keys.h"

namespace halocache::sim {

// What a failure can still make clients see. These are counted, and fail no run.
enum class Anomaly : std::uint8_t {
  kReadWentBackwards,  // A write was read before it was confirmed, and was then lost.
  kClaimWonTwice,      // Two clients were told to recompute one version of an item.
};

// Holds every node to the ring's promises, and keeps the first that is broken.
class Checker {
 public:
  // If `rings_may_split`, nodes are compared only with those of their own ring.
  Checker(bool rings_may_split, const Time& now) : rings_may_split_(rings_may_split), now_(now) {}

  // An epoch has one map, which is valid.
  void CheckMap(const ring::MapPtr& map);
  // The routing table makes local just what is to be served.
  void CheckRoutes(const ring::View& view);
  // Two nodes that hold leases at once serve no position in common.
  void CheckApart(const std::string& a, const ring::View& of_a, const std::string& b,
                  const ring::View& of_b);

  // What clients ask and are told. No read may return a value from before an acknowledged write or
  // flush, one that has expired, or bytes that nobody wrote to its key.
  Moment Now() { return {++moments_, now_}; }
  KeyHistory& HistoryOf(ring::RingId ring, std::size_t key) { return histories_[ring][key]; }
  Serial BeginWrite(std::size_t key, Moment began, std::optional<Time> ttl);
  void OnAcknowledged(ring::RingId ring, Serial serial);
  void OnRead(const std::string& name, ring::RingId ring, std::size_t key, std::string_view value,
              Moment began);
  void OnWin(ring::RingId ring, std::size_t key, std::string_view value, std::uint64_t cas,
             Moment began);
  // Some node serves other keys than it did. Nothing else can excuse an Anomaly.
  void OnArcChanged() { arc_changed_ = Now(); }
  // Returns its number.
  std::size_t BeginFlush(ring::RingId ring, Time delay);
  void OnFlushAcknowledged(std::size_t flush) { flushes_[flush].acknowledged = Now(); }
  // Nor may a member hold a stale value, if the ring's latest map says that it is in sync.
  void CheckCopy(const std::string& name, const ring::View& view, ring::RingId ring,
                 std::size_t key, Serial serial);

  // For a test that breaks an assumption on purpose.
  void set_enabled(bool enabled) { enabled_ = enabled; }
  void Fail(std::string what);
  const std::optional<std::string>& violation() const { return violation_; }

  const std::set<Anomaly>& anomalies() const { return anomalies_; }

  // How fast two nodes' clocks may come apart.
  void set_drift(double drift) { drift_ = drift; }

  std::size_t epochs() const { return maps_.size(); }
  std::uint64_t hits() const { return hits_; }

 private:
  struct Write {
    KeyHistory::Write write;
    std::size_t key = 0;
    std::optional<std::size_t> fingerprint;  // Of its value, once that has been read.
  };
  struct Flush {
    ring::RingId ring{};
    Time delay{};
    Moment began;
    Moment acknowledged = Moment::Never();
  };

  void Note(Anomaly anomaly, Moment since);
  Time skew() const;
  void Judge(const std::string& name, ring::RingId ring, Serial serial, Moment began);
  const Flush* FlushBetween(ring::RingId ring, Moment written, Moment read) const;

  bool rings_may_split_;
  const Time& now_;
  double drift_ = 0;
  bool enabled_ = true;
  std::map<std::pair<ring::RingId, ring::Epoch>, ring::MapPtr> maps_;
  std::map<ring::RingId, std::array<KeyHistory, kKeys>> histories_;
  std::vector<Write> writes_;  // By serial, from 1.
  std::vector<Flush> flushes_;
  std::uint64_t moments_ = 0;
  Moment arc_changed_;
  std::uint64_t hits_ = 0;
  std::optional<std::string> violation_;
  std::set<Anomaly> anomalies_;
};

}  // namespace halocache::sim
