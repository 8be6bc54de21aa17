#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "ring/balance/load_report.h"
#include "ring/balance/policy.h"
#include "ring/balance/traffic.h"
#include "ring/map/layout.h"
#include "ring/map/map.h"
#include "ring/map/time.h"

namespace halocache::ring {

// Decides when arcs should move, and where to. A move costs what it moves, so this is slow to act
// on load, and does nothing while a member that has just gone may come back. Under any policy, it
// has members change places where that keeps copies in different zones.
class Balancer {
 public:
  struct Plan {
    Layout layout;
    std::string why;
  };

  Balancer(BalancePolicy policy, Duration grace_period);

  void OnMap(const Map& map, Instant now);
  void OnTick(const Map& map, Instant now);
  void OnReport(Incarnation member, std::shared_ptr<const LoadReport> report);

  bool due() const { return due_ || mending_due_; }

  // The layout to move to in place of `layout`, which seats every member of `map`: maybe the same.
  Plan Improve(const Map& map, const Layout& layout, Instant now) const;

 private:
  struct Latest {
    std::shared_ptr<const LoadReport> report;
    bool weighed = false;
  };

  bool InGrace(const Map& map, Instant now) const;
  // A report for each seat that has not been weighed yet, or none at all.
  std::vector<const LoadReport*> Reports(const Layout& layout) const;
  void Review(const Map& map, Instant now);
  void ReviewAom(const Layout& layout, const std::vector<const LoadReport*>& reports);
  void ReviewLoad(const Layout& layout, bool new_window, Instant now);

  BalancePolicy policy_;
  Duration grace_period_;
  std::map<Epoch, Instant> vacant_since_;
  Instant reviewed_at_ = kLongAgo;
  bool has_moved_ = false;  // Since the last window of reports.
  bool due_ = false;
  bool crowded_ = false;
  bool mending_due_ = false;

  std::map<Incarnation, Latest> reports_;
  Traffic traffic_;
  int windows_amiss_ = 0;
  Instant skewed_at_ = kLongAgo;  // When load last called for arcs unlike the shares of memory.
  std::map<Incarnation, Position> aom_targets_;
};

}  // namespace halocache::ring
