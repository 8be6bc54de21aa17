#pragma once

#include <vector>

#include "ring/balance/load_report.h"
#include "ring/map/layout.h"
#include "ring/map/position.h"

namespace halocache::ring {

// A way to weigh arcs, by which the whole ring weighs 1: a blend of their length and their load.
class Measure {
 public:
  // By length alone.
  Measure() : Measure({}, 0) {}
  // `slices` are sorted, and cover the ring. `blend` is load's part, from 0 to 1.
  Measure(const std::vector<LoadReport::Slice>& slices, double blend);

  double Of(Arc arc) const;

  // The weight from zero up to `position`, and the reverse, which wraps round.
  double UpTo(Position position) const;
  Position At(double weight) const;

 private:
  Arc Piece(std::size_t index) const;

  // The first piece starts at zero, and the last ends there.
  std::vector<Position> starts_;
  std::vector<double> before_;  // The weight before each piece, and then 1.
};

// How far an arc may be from its due weight before Recut moves it.
inline constexpr double kTolerance = 0.06;

// Moves seats until each arc weighs within kTolerance of its part in `shares`, which sum to 1. The
// seats keep their order and their indices. It evens out the shortest run of neighbours that is
// enough, so a join disturbs about as many arcs in a large ring as in a small one.
Layout Recut(const Layout& layout, const Measure& measure, const std::vector<double>& shares);

}  // namespace halocache::ring
