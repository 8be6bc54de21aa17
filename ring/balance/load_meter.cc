#include "ring/balance/load_meter.h"

#include <algorithm>
#include <cstddef>
#include <utility>

namespace halocache::ring {
namespace {

// Slices are cut to equal load, so that they are finest where a cut matters most.
constexpr int kSlicesWanted = 48;
constexpr std::size_t kMaxPoints = 1 << 16;

}  // namespace

std::shared_ptr<const LoadReport> LoadMeter::Add(const Reading& reading, std::optional<Arc> arc,
                                                 Instant now) {
  const auto since_last =
      static_cast<double>(reading.requests - std::exchange(requests_, reading.requests));
  if (!arc || arc != arc_) {
    Begin(reading, arc, now);
    return nullptr;
  }
  for (const Position position : reading.sample) {
    if (!arc->Contains(position) || points_.size() == kMaxPoints) continue;
    points_.push_back({position, since_last / static_cast<double>(reading.sample.size())});
  }
  if (now - began_ < kLoadWindow * 9 / 10) return nullptr;

  const double seconds = Seconds(now - began_);
  const auto requests = static_cast<double>(reading.requests - first_.requests);
  const auto forwarded = static_cast<double>(reading.forwarded - first_.forwarded);
  const double busy = std::min(Seconds(reading.worker_time - first_.worker_time) / seconds, 1.0);
  auto report = std::make_shared<const LoadReport>(LoadReport{
      .window = ++windows_,
      .arc = *arc,
      .slices = Slices(*arc, requests / seconds),
      // A smaller arc would not spare it the work of forwarding.
      .cpu = busy * requests / std::max(requests + forwarded, 1.0),
      .run_queue = reading.run_queue,
      .memory_used = reading.memory_used,
  });
  Begin(reading, arc, now);
  return report;
}

void LoadMeter::Begin(const Reading& reading, std::optional<Arc> arc, Instant now) {
  arc_ = arc;
  began_ = now;
  first_ = {.requests = reading.requests,
            .forwarded = reading.forwarded,
            .worker_time = reading.worker_time};
  points_.clear();
}

std::vector<LoadReport::Slice> LoadMeter::Slices(Arc arc, double requests_per_s) {
  double total = 0;
  for (const Point& point : points_) total += point.requests;
  if (total == 0) return {{arc.last, requests_per_s}};
  std::ranges::sort(points_, {},
                    [&](const Point& p) { return Distance(arc.after, p.position) - 1; });

  std::vector<LoadReport::Slice> slices;
  double open = 0;
  const auto close = [&](Position last) {
    slices.push_back({last, std::exchange(open, 0) / total * requests_per_s});
  };
  const double depth = total / kSlicesWanted;
  for (std::size_t i = 0; i < points_.size();) {
    const Position position = points_[i].position;
    const std::size_t first = i;
    double key = 0;
    while (i < points_.size() && points_[i].position == position) key += points_[i++].requests;

    const bool stands_out = key >= depth && i - first > 1;
    const Position before{static_cast<std::uint64_t>(position) - 1};
    if (stands_out && before != (slices.empty() ? arc.after : slices.back().last)) close(before);
    open += key;
    if (open >= depth) close(position);
  }
  if (slices.empty() || slices.back().last != arc.last) close(arc.last);
  return slices;
}

}  // namespace halocache::ring
