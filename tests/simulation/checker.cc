#include "tests/simulation/checker.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "ring/layout.h"
#include "ring/routes.h"

namespace halocache::sim {

void DataPlane::Forget(ring::Arc arc) {
  for (std::size_t key = 0; key < kKeys; ++key) {
    if (arc.Contains(KeyPosition(key))) values[key] = 0;
  }
}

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
  if (table.Nodes().size() != ring::TargetLayout(*view.map).size()) Fail("a node is listed twice");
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

void Checker::Access(const std::string& name, DataPlane& plane, std::uint64_t write_mask) {
  if (!plane.view.served) return;
  const ring::Arc served = *plane.view.served;
  Truth& truth = TruthOf(plane.view.map->ring);
  for (std::size_t key = 0; key < kKeys; ++key) {
    if (!served.Contains(KeyPosition(key))) continue;
    if (const std::uint64_t value = plane.values[key]; value != 0) {
      ++hits_;
      if (value != truth.values[key]) Fail(name + " returned a stale value");
      if (value <= truth.flushed) Fail(name + " returned a flushed value");
    }
    if ((write_mask >> key & 1) != 0) {
      plane.values[key] = truth.values[key] = ++serials_;
      ++plane.writes;
    }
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
