#include "tests/simulation/checker.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "ring/map/layout.h"
#include "ring/routes.h"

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

void Checker::OnAcknowledged(ring::RingId ring, std::size_t key, std::uint64_t serial) {
  std::uint64_t& latest = TruthOf(ring).values[key];
  latest = std::max(latest, serial);
}

void Checker::OnRead(const std::string& name, ring::RingId ring, std::size_t key,
                     std::uint64_t value) {
  if (value == 0) return;
  ++hits_;
  const Truth& truth = TruthOf(ring);
  if (value < truth.values[key]) Fail(absl::StrCat(name, " returned a stale value of key ", key));
  if (value <= truth.flushed) Fail(absl::StrCat(name, " returned a flushed value of key ", key));
}

void Checker::CheckCopy(const std::string& name, const ring::View& view, std::size_t key,
                        std::uint64_t value) {
  if (value == 0 || value >= TruthOf(view.map->ring).values[key]) return;
  const ring::Map& latest =
      *std::prev(maps_.upper_bound({view.map->ring, ring::Epoch{UINT64_MAX}}))->second;
  const ring::Member* member = latest.Find(view.self);
  if (member != nullptr && member->in_sync.Contains(KeyNumbered(key).position)) {
    Fail(absl::StrCat(name, " is in sync at epoch ", latest.epoch, ", but lacks a write to key ",
                      key));
  }
}

void Checker::OnFlushAcknowledged(ring::RingId ring, std::uint64_t last_write_before) {
  Truth& truth = TruthOf(ring);
  truth.flushed = std::max(truth.flushed, last_write_before);
}

void Checker::Fail(std::string what) {
  if (enabled_ && !violation_) violation_ = std::move(what);
}

}  // namespace halocache::sim
