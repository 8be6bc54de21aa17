#include "ring/balance/traffic.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>

namespace halocache::ring {
namespace {

constexpr double kEvenEnough = 1.1;
constexpr double kLeastLoadPerS = 100;
constexpr double kSigmas = 4;
// A key with this much of an average member's load overloads whichever member holds it.
constexpr double kUnsplittable = 0.8;
// A member's fair load is at most what would take this much of its CPU.
constexpr double kComfortableCpu = 0.7;

void Normalise(std::vector<double>& shares) {
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) share /= total;
}

std::vector<double> MemoryShares(const Layout& layout) {
  std::vector<double> shares(layout.size());
  std::ranges::transform(layout, shares.begin(), [](const Seat& seat) {
    return static_cast<double>(seat.member->memory_bytes);
  });
  Normalise(shares);
  return shares;
}

}  // namespace

Traffic::Traffic(const Layout& layout, const std::vector<const LoadReport*>& reports) {
  for (std::size_t i = 0; i < layout.size(); ++i) {
    double own_per_s = 0;
    for (const LoadReport::Slice& slice : reports[i]->slices) {
      slices_.push_back(slice);
      own_per_s += slice.requests_per_s;
    }
    requests_per_s_ += own_per_s;
    // At lower use, batching makes the cost of a request a poor guide.
    if (reports[i]->cpu > kComfortableCpu / 2) {
      limits_per_s_[layout[i].member->id] = own_per_s * kComfortableCpu / reports[i]->cpu;
    }
  }
  std::ranges::sort(slices_, {}, &LoadReport::Slice::last);

  const double average_per_s = requests_per_s_ / static_cast<double>(layout.size());
  Position previous = slices_.back().last;
  for (LoadReport::Slice& slice : slices_) {
    const bool one_key = Distance(previous, slice.last) == 1;
    if (one_key && slice.requests_per_s >= kUnsplittable * average_per_s) slice.requests_per_s = 0;
    splittable_per_s_ += slice.requests_per_s;
    previous = slice.last;
  }
  load_ = Measure(slices_, 1);
}

Traffic::Fit Traffic::Assess(const Layout& layout) const {
  const std::vector<double> memory = MemoryShares(layout);
  const std::vector<double> fair = FairShares(layout);
  Fit fit;
  for (std::size_t i = 0; i < layout.size(); ++i) {
    const Arc arc = ArcOf(layout, i);
    fit.skew = std::max(fit.skew, std::abs(Share(arc) / memory[i] - 1));

    const double load_per_s = load_.Of(arc) * splittable_per_s_;
    const double fair_per_s = fair[i] * requests_per_s_;
    const double chance_per_s = kSigmas * std::sqrt(fair_per_s / Seconds(kLoadWindow));
    if (load_per_s >= kLeastLoadPerS && load_per_s > fair_per_s + chance_per_s) {
      fit.overload = std::max(fit.overload, load_per_s / fair_per_s);
    }
  }
  return fit;
}

Layout Traffic::BestLayout(const Layout& layout) const {
  const std::vector<double> memory = MemoryShares(layout);
  const std::vector<double> fair = FairShares(layout);
  Layout best = layout;
  double best_overload = HUGE_VAL;
  for (const double blend : {0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98}) {
    std::vector<double> shares(layout.size());
    for (std::size_t i = 0; i < layout.size(); ++i)
      shares[i] = std::lerp(memory[i], fair[i], blend);
    Layout candidate = Recut(layout, Measure(slices_, blend), shares);
    if (!InOrder(candidate)) continue;
    const double overload = Assess(candidate).overload;
    if (overload <= kEvenEnough) return candidate;
    constexpr double kWorthwhile = 0.02;
    if (overload < best_overload - kWorthwhile) {
      best = std::move(candidate);
      best_overload = overload;
    }
  }
  return best;
}

// Load is fairly shared as memory is, but a member that is short of CPU takes less: down to half.
std::vector<double> Traffic::FairShares(const Layout& layout) const {
  std::vector<double> shares = MemoryShares(layout);
  for (std::size_t i = 0; i < layout.size() && requests_per_s_ > 0; ++i) {
    const auto limit = limits_per_s_.find(layout[i].member->id);
    if (limit == limits_per_s_.end()) continue;
    shares[i] = std::clamp(limit->second / requests_per_s_, shares[i] / 2, shares[i]);
  }
  Normalise(shares);
  return shares;
}

}  // namespace halocache::ring
