#include "node/cache/paging/slope.h"

#include <algorithm>
#include <utility>

namespace halocache::cache {
namespace {

constexpr std::size_t kRatiosKept = 200;
constexpr std::size_t kRatiosPerLook = 4;
constexpr double kDrop = 0.1;
constexpr std::size_t kMoveBytes = 1 << 20;  // One of memcached's pages.

}  // namespace

void Slope::Counts::Add(const Counts& other) {
  hits += other.hits;
  requests += other.requests;
  missed_cost_per_byte += other.missed_cost_per_byte;
}

double Slope::Account::Score() const {
  return counts.missed_cost_per_byte / std::max(1.0, counts.requests);
}

Slope::Slope(const Geometry& geometry)
    : pages_per_move_(kMoveBytes / geometry.page_bytes()), accounts_(geometry.classes().size()) {
  while (watches_.size() < accounts_.size()) {
    watches_.push_back({.sampling = SampleByChance(geometry, watches_.size())});
  }
}

void Slope::OnHit(ClassId id, const Resident& /*item*/) {
  const double hits = 1U << watches_[id].sampling.bits;
  watches_[id].counts.Add({.hits = hits, .requests = hits});
}

void Slope::OnInsert(ClassId id, const Resident& item, std::uint32_t /*chunks*/) {
  watches_[id].counts.Add(
      {.requests = 1, .missed_cost_per_byte = item.cost.microseconds() / item.bytes});
}

void Slope::Read(ClassId id, const ClassStats& stats) {
  const Counts counts = std::exchange(watches_[id].counts, {});
  accounts_[id].counts.Add(counts);
  accounts_[id].pages = stats.pages;
  second_.Add(counts);
}

std::vector<PagePolicy::Transfer> Slope::Plan(UnixTime now) {
  if (std::exchange(now_, now) == now || second_.requests == 0) return {};
  hit_ratios_.push_front(second_.hits / second_.requests);
  if (hit_ratios_.size() > kRatiosKept) hit_ratios_.pop_back();
  second_ = {};
  if (++unseen_ratios_ < kRatiosPerLook) return {};
  unseen_ratios_ = 0;

  std::vector<Transfer> transfers = HasDropped() ? Rebalance() : std::vector<Transfer>();
  for (Account& account : accounts_) account.counts = {};
  return transfers;
}

bool Slope::HasDropped() const {
  for (auto ratio = hit_ratios_.begin(); ratio != hit_ratios_.begin() + kRatiosPerLook; ++ratio) {
    if (*ratio < (1 - kDrop) * *std::max_element(ratio, hit_ratios_.end())) return true;
  }
  return false;
}

std::vector<PagePolicy::Transfer> Slope::Rebalance() const {
  const auto to = std::ranges::max_element(accounts_, {}, &Account::Score);
  auto from = to;
  for (auto account = accounts_.begin(); account != accounts_.end(); ++account) {
    if (account->pages > 1 && account->Score() < from->Score()) from = account;
  }
  if (from == to) return {};
  return std::vector<Transfer>(std::min(pages_per_move_, from->pages - 1),
                               {static_cast<ClassId>(from - accounts_.begin()),
                                static_cast<ClassId>(to - accounts_.begin())});
}

}  // namespace halocache::cache
