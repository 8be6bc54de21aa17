#include "node/cache/paging/mrc.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

namespace halocache::cache {
namespace {

constexpr std::size_t kSampledKeys = 3500;  // At most, of a class that fills the memory.
constexpr double kMemoriesPerPartition = 2;
constexpr double kLeastSaving = 0.02;  // Of the misses.

}  // namespace

void Mrc::Reuses::Add(const Reuses& other, double weight) {
  accesses += weight * other.accesses;
  pages += weight * other.pages;
  for (std::size_t bin = 0; bin < by_time.size(); ++bin)
    by_time[bin] += weight * other.by_time[bin];
}

Mrc::Mrc(const Geometry& geometry, std::size_t memory_bytes)
    : reuses_(geometry.classes().size()), pages_(reuses_.size()) {
  std::size_t item_bytes = 0;
  for (const ClassLayout& layout : geometry.classes()) {
    // Chains come last, each class of them about a third longer than the one before.
    item_bytes = geometry.HoldsChains(watches_.size()) ? item_bytes * 4 / 3 : layout.chunk_bytes;
    const unsigned bits = std::bit_width(memory_bytes / item_bytes / kSampledKeys);
    watches_.push_back({.sampling = {bits, /*by_key=*/true}, .layout = layout});
  }
}

void Mrc::OnHit(ClassId id, const Resident& item) {
  Watch& watch = watches_[id];
  const double chunks = std::ceil(1.0 * item.bytes / watch.layout.chunk_bytes);
  ++watch.reuses.accesses;
  watch.reuses.pages += std::ldexp(chunks / watch.layout.chunks_per_page, watch.sampling.bits);

  const auto key = static_cast<std::uint32_t>(item.hash ^ item.hash >> 32);
  const std::uint32_t now = ++watch.clock;
  for (const LastUses* uses : {&watch.recent, &watch.older}) {
    if (const auto use = uses->find(key); use != uses->end()) {
      ++watch.reuses.by_time[std::min(255, EighthsOfLog2(now - use->second))];
      break;
    }
  }
  watch.recent[key] = now;
  if (watch.recent.size() == kSampledKeys) watch.older = std::exchange(watch.recent, {});
}

void Mrc::OnInsert(ClassId id, const Resident& item, std::uint32_t /*chunks*/) {
  if (watches_[id].sampling.Takes(item.hash, 0)) OnHit(id, item);
}

void Mrc::Read(ClassId id, const ClassStats& stats) {
  pages_[id] = stats.pages;
  Reuses& latest = watches_[id].reuses;
  if (latest.accesses == 0) return;
  accessed_pages_ += latest.pages;
  reuses_[id].Add(std::exchange(latest, {}), 1);
}

std::vector<PagePolicy::Transfer> Mrc::Plan(UnixTime /*now*/) {
  const std::size_t all_pages = std::reduce(pages_.begin(), pages_.end());
  if (accessed_pages_ <= kMemoriesPerPartition * all_pages) return {};
  accessed_pages_ = 0;

  std::vector<Stretch> stretches;
  double accesses = 0;
  for (std::size_t id = 0; id < reuses_.size(); ++id) {
    AppendHull(id, stretches);
    accesses += std::ldexp(reuses_[id].accesses, watches_[id].sampling.bits);
    reuses_[id].Add(reuses_[id], -0.25);
  }
  const std::vector<std::size_t> targets = Partition(stretches);
  const double hits = HitsWith(pages_, stretches);
  if (HitsWith(targets, stretches) - hits <= kLeastSaving * (accesses - hits)) return {};

  std::vector<Transfer> transfers;
  ClassId from = 0;
  for (std::size_t to = 0; to < targets.size(); ++to) {
    for (; pages_[to] < targets[to]; ++pages_[to], --pages_[from]) {
      while (pages_[from] <= targets[from]) ++from;
      transfers.push_back({from, static_cast<ClassId>(to)});
    }
  }
  return transfers;
}

// The footprint of a window of time grows by each access whose reuse time is longer than the
// window. A cache of that size hits the others.
void Mrc::AppendHull(ClassId id, std::vector<Stretch>& stretches) const {
  const Reuses& reuses = reuses_[id];
  if (reuses.accesses == 0) return;
  const std::size_t first = stretches.size();
  double longer = reuses.accesses;
  double window = 0;
  double footprint = 0;
  for (std::size_t bin = 0; bin < reuses.by_time.size(); ++bin) {
    if (reuses.by_time[bin] == 0) continue;
    const double time = std::exp2((bin + 0.5) / 8);
    const double keys = (time - std::exchange(window, time)) * longer / reuses.accesses;
    longer -= reuses.by_time[bin];

    Stretch stretch{id, footprint, keys * reuses.pages / reuses.accesses};
    footprint += stretch.pages;
    double hits = std::ldexp(reuses.by_time[bin], watches_[id].sampling.bits);
    while (stretches.size() > first && stretches.back().hits_per_page * stretch.pages <= hits) {
      stretch.start = stretches.back().start;
      stretch.pages += stretches.back().pages;
      hits += stretches.back().hits_per_page * stretches.back().pages;
      stretches.pop_back();
    }
    stretch.hits_per_page = hits / stretch.pages;
    stretches.push_back(stretch);
  }
}

// On concave curves, taking the steepest first is optimal. A class keeps its last page.
std::vector<std::size_t> Mrc::Partition(std::vector<Stretch> stretches) const {
  std::vector<std::size_t> targets;
  std::size_t left = 0;
  for (const std::size_t pages : pages_) {
    targets.push_back(std::min<std::size_t>(1, pages));
    left += pages - targets.back();
  }
  std::ranges::sort(stretches, std::greater(), &Stretch::hits_per_page);
  for (const Stretch& stretch : stretches) {
    std::size_t& target = targets[stretch.id];
    const auto end = static_cast<std::size_t>(std::ceil(stretch.start + stretch.pages));
    const std::size_t more = std::min(left, std::max(end, target) - target);
    target += more;
    left -= more;
  }
  // What no curve asks for is a margin for the error of each.
  const std::size_t asked = std::reduce(targets.begin(), targets.end());
  for (std::size_t& target : targets) target += target > 1 ? left * target / asked : 0;
  return targets;
}

double Mrc::HitsWith(const std::vector<std::size_t>& pages, const std::vector<Stretch>& stretches) {
  double hits = 0;
  for (const Stretch& stretch : stretches) {
    hits +=
        stretch.hits_per_page * std::clamp(pages[stretch.id] - stretch.start, 0.0, stretch.pages);
  }
  return hits;
}

}  // namespace halocache::cache
