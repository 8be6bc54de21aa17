#include "ring/balance/measure.h"

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace halocache::ring {
namespace {

// Runs are evened out to well within the tolerance, so that the next change need not undo them.
constexpr double kAim = kTolerance / 2;

// Seats `first` to `first + count - 1`, clockwise, with what they weigh and what they should.
struct Run {
  std::size_t first = 0;
  std::size_t count = 0;
  double has = 0;
  double due = 0;
};

Run RunAround(std::size_t seat, const std::vector<double>& weights,
              const std::vector<double>& shares) {
  const std::size_t n = weights.size();
  Run run{seat, 1, weights[seat], shares[seat]};
  while (run.count < n && std::abs(run.has / run.due - 1) > kAim) {
    const bool backwards = run.count % 2 == 1;
    if (backwards) run.first = (run.first + n - 1) % n;
    const std::size_t added = backwards ? run.first : (run.first + run.count) % n;
    run.has += weights[added];
    run.due += shares[added];
    ++run.count;
  }
  return run;
}

}  // namespace

Measure::Measure(const std::vector<LoadReport::Slice>& slices, double blend)
    : starts_{Position{}}, before_{0} {
  double total = 0;
  for (const LoadReport::Slice& slice : slices) total += slice.requests_per_s;
  if (total > 0 && slices.size() > 1) {
    // The first slice may begin before zero; that part of it comes last.
    const Arc wrapping{slices.back().last, slices.front().last};
    for (const LoadReport::Slice& slice : slices) {
      if (slice.last == Position{}) continue;
      const double length = Share({starts_.back(), slice.last});
      const double part = &slice == &slices.front() ? length / Share(wrapping) : 1;
      before_.push_back(std::min(
          before_.back() + (1 - blend) * length + blend * part * slice.requests_per_s / total,
          1.0));
      starts_.push_back(slice.last);
    }
  }
  before_.push_back(1);
}

double Measure::Of(Arc arc) const {
  const double weight = UpTo(arc.last) - UpTo(arc.after);
  return arc.last > arc.after ? weight : weight + 1;
}

double Measure::UpTo(Position position) const {
  const std::size_t i = std::ranges::upper_bound(starts_, position) - starts_.begin() - 1;
  if (position == starts_[i]) return before_[i];
  return std::lerp(before_[i], before_[i + 1], Share({starts_[i], position}) / Share(Piece(i)));
}

Position Measure::At(double weight) const {
  weight -= std::floor(weight);
  const std::size_t i =
      std::upper_bound(before_.begin(), before_.end() - 1, weight) - before_.begin() - 1;
  const double fraction =
      before_[i] < 1 ? (weight - before_[i]) / (before_[i + 1] - before_[i]) : 0;
  const Arc piece = Piece(i);
  // One key goes whole, to the side that has most of it.
  return Along(piece, Distance(piece.after, piece.last) == 1 ? std::round(fraction) : fraction);
}

Arc Measure::Piece(std::size_t index) const {
  return {starts_[index], starts_[(index + 1) % starts_.size()]};
}

Layout Recut(const Layout& layout, const Measure& measure, const std::vector<double>& shares) {
  const std::size_t n = layout.size();
  std::vector<double> weights(n);
  for (std::size_t i = 0; i < n; ++i) weights[i] = measure.Of(ArcOf(layout, i));

  std::vector<double> shifts(n);  // How far each seat moves clockwise, by weight.
  for (std::size_t seat = 0; seat < n; ++seat) {
    if (std::abs(weights[seat] / shares[seat] - 1) <= kTolerance) continue;
    const Run run = RunAround(seat, weights, shares);
    double shift = 0;
    for (std::size_t k = 0; k < run.count; ++k) {
      const std::size_t i = (run.first + k) % n;
      const double weight = shares[i] * run.has / run.due;
      shift += weight - weights[i];
      weights[i] = weight;
      shifts[i] += shift;
    }
  }

  // Turning all seats together changes no weight. Turning them by the median moves the least.
  std::vector<double> sorted = shifts;
  std::ranges::sort(sorted);
  Layout result = layout;
  for (std::size_t i = 0; i < n; ++i) {
    const double shift = shifts[i] - sorted[n / 2];
    constexpr double kRoundingError = 1e-12;
    if (std::abs(shift) < kRoundingError) continue;
    result[i].position = measure.At(measure.UpTo(layout[i].position) + shift);
  }
  return result;
}

}  // namespace halocache::ring
