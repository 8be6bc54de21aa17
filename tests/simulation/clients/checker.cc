#include "tests/simulation/clients/checker.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "ring/map/layout.h"
#include "ring/routes.h"
#include "tests/simulation/clients/values.h"

namespace halocache::sim {

void Checker::CheckMap(const ring::MapPtr& map) {
  const auto [entry, added] = maps_.try_emplace({map->ring, map->epoch}, map);
  if (entry->second != map && *entry->second != *map) {
    Fail(absl::StrCat("epoch ", map->epoch, " has two maps"));
  }
  if (!added) return;
  if (const absl::Status status = ring::Validate(*map); !status.ok()) {
    Fail(absl::StrCat("epoch ", map->epoch, " is invalid: ", status.message()));
  }
}

void Checker::CheckRoutes(const ring::View& view) {
  const ring::RoutingTable table = ring::RoutesOf(view);
  const std::vector<ring::Route>& routes = table.routes();
  std::optional<ring::Arc> local;
  for (std::size_t i = 0; i < routes.size(); ++i) {
    if (!routes[i].local) continue;
    if (local) Fail("a table has two local routes");
    local = {routes[(i + routes.size() - 1) % routes.size()].last, routes[i].last};
  }
  if (table.Nodes().size() !=
      (view.map->ceding ? ring::TargetLayout(*view.map) : ring::HeldLayout(*view.map)).size())
    Fail("a node is listed twice");
  if (local != view.served) Fail("the local route is not the served arc");
}

void Checker::CheckApart(const std::string& a, const ring::View& of_a, const std::string& b,
                         const ring::View& of_b) {
  if (!of_a.served || !of_b.served || (rings_may_split_ && of_a.map->ring != of_b.map->ring))
    return;
  if (of_a.served->Contains(of_b.served->last) || of_b.served->Contains(of_a.served->last)) {
    Fail(absl::StrCat("two servers of one position: ", a, " at epoch ", of_a.map->epoch, " and ", b,
                      " at epoch ", of_b.map->epoch));
  }
}

Serial Checker::BeginWrite(std::size_t key, Moment began, std::optional<Time> ttl) {
  writes_.push_back({{writes_.size() + 1, began, ttl}, key});
  return writes_.size();
}

void Checker::OnAcknowledged(ring::RingId ring, Serial serial) {
  const Write& write = writes_[serial - 1];
  HistoryOf(ring, write.key).OnAcknowledged(write.write, Now());
}

void Checker::OnRead(const std::string& name, ring::RingId ring, std::size_t key,
                     std::string_view value, Moment began) {
  ++hits_;
  const Serial serial = SerialOf(value);
  const std::size_t fingerprint = std::hash<std::string_view>()(value);
  Write* const write = serial - 1 < writes_.size() ? &writes_[serial - 1] : nullptr;
  if (write == nullptr || write->key != key ||
      write->fingerprint.value_or(fingerprint) != fingerprint) {
    return Fail(absl::StrCat(name, " returned a value of key ", key, " that nobody wrote"));
  }
  // An append has read what it built on.
  if (!std::exchange(write->fingerprint, fingerprint) && !BaseOf(value).empty()) {
    OnRead(name, ring, key, BaseOf(value), write->write.began);
  }
  Judge(name, ring, serial, began);
}

void Checker::Judge(const std::string& name, ring::RingId ring, Serial serial, Moment began) {
  using Verdict = KeyHistory::Verdict;
  const Write& write = writes_[serial - 1];
  KeyHistory& history = HistoryOf(ring, write.key);
  const auto blame = [&](const char* what) {
    Fail(absl::StrCat(name, " returned ", what, " of key ", write.key, ", that of write ", serial));
  };
  const Verdict verdict = history.OnRead(write.write, began, Now(), skew());
  if (verdict == Verdict::kStale) blame("a stale value");
  if (verdict == Verdict::kExpired) blame("an expired value");
  if (verdict == Verdict::kBackwards) Note(Anomaly::kReadWentBackwards, write.write.began);
  if (const Flush* flush = FlushBetween(ring, history.DoneBy(serial), began)) {
    blame(flush->delay == Time() ? "a flushed value" : "a value that outlived a delayed flush");
  }
}

void Checker::OnWin(ring::RingId ring, std::size_t key, std::string_view value, std::uint64_t cas,
                    Moment began) {
  if (const std::optional<Moment> other = HistoryOf(ring, key).OnWin(SerialOf(value), cas, began)) {
    Note(Anomaly::kClaimWonTwice, std::min(*other, began));
  }
}

void Checker::Note(Anomaly anomaly, Moment since) {
  anomalies_.insert(anomaly);
  if (since < arc_changed_) return;
  Fail(absl::StrCat(
      anomaly == Anomaly::kClaimWonTwice ? "a claim was won twice" : "a read went backwards",
      " under one owner"));
}

std::size_t Checker::BeginFlush(ring::RingId ring, Time delay) {
  flushes_.push_back({.ring = ring, .delay = delay, .began = Now()});
  return flushes_.size() - 1;
}

// A flush takes the place of a delayed one that has yet to act.
const Checker::Flush* Checker::FlushBetween(ring::RingId ring, Moment written, Moment read) const {
  for (const Flush& flush : flushes_) {
    if (flush.ring != ring || !(written < flush.began && flush.acknowledged < read)) continue;
    if (flush.delay == Time()) return &flush;
    const Time due = flush.acknowledged.time + flush.delay + skew();
    const auto may_replace = [&](const Flush& other) {
      return &other != &flush && other.began.time < due && flush.began < other.acknowledged;
    };
    if (due < read.time && std::ranges::none_of(flushes_, may_replace)) return &flush;
  }
  return nullptr;
}

// Nodes count whole seconds.
Time Checker::skew() const {
  return std::chrono::seconds(1) + std::chrono::ceil<Time>(drift_ * now_);
}

void Checker::CheckCopy(const std::string& name, const ring::View& view, ring::RingId ring,
                        std::size_t key, Serial serial) {
  if (serial == 0 || !HistoryOf(ring, key).IsStale(serial)) return;
  const ring::Map& latest =
      *std::prev(maps_.upper_bound({view.map->ring, ring::Epoch{UINT64_MAX}}))->second;
  const ring::Member* member = latest.Find(view.self);
  if (member != nullptr && member->in_sync.Contains(KeyNumbered(key).position)) {
    Fail(absl::StrCat(name, " is in sync at epoch ", latest.epoch, ", but lacks a write to key ",
                      key));
  }
}

void Checker::Fail(std::string what) {
  if (enabled_ && !violation_) violation_ = std::move(what);
}

}  // namespace halocache::sim
