#pragma once

#include <optional>
#include <string>
#include <vector>

#include "ring/map/loss.h"
#include "tools/haloctl/output.h"
#include "tools/haloctl/ring_view.h"

namespace halocache::ctl {

// What would be left of the ring's keys and hits if any one node, or zone, died now.
class Survival {
 public:
  // `view` must have a map, have been fetched with Inquiry::audit, and outlive this.
  explicit Survival(const RingView& view);

  // Adds "survival" and "zone_clashes".
  void AddTo(Json& status) const;
  // A few lines: the worst losses, and what is wrong with the zones.
  std::vector<std::string> Describe() const;

 private:
  struct Forecast {
    std::string lost;            // The name of a node or a zone.
    std::optional<double> keys;  // Nothing if it is not known,
    std::optional<double> hits;  // or if there have been no hits lately.
  };
  using Forecasts = std::vector<Forecast>;

  // Of losing the arcs of `nodes`, each to the heir that it has in that kind of loss.
  Forecast Foresee(std::string lost, ring::Loss loss,
                   const std::vector<const RingView::Node*>& nodes) const;
  void DescribeWorst(const Forecasts& forecasts, const std::string& kind,
                     std::vector<std::string>& lines) const;
  bool IsAlarming(const Forecast& forecast) const;

  const RingView& view_;
  const RingView::Node* unaudited_ = nullptr;  // Any one makes all figures unknown.
  double items_ = 0;
  double hits_per_s_ = 0;
  Forecasts nodes_;
  Forecasts zones_;
};

}  // namespace halocache::ctl
