#include "node/cache/paging/marginal.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace halocache::cache {
namespace {

constexpr double kHysteresis = 1.15;
constexpr double kDeviations = 2;  // Taken off a gain, so that noise moves nothing.
constexpr double kLargestBite = 1.0 / 8;
// In turnovers of the whole memory.
constexpr double kEvidenceLifetime = 1;
constexpr double kNeedLifetime = 32;
constexpr double kHaste = 4;  // The faster fading that each turnover of silence adds.

}  // namespace

void Marginal::Evidence::Add(const Evidence& other) {
  inserted += other.inserted;
  evicted += other.evicted;
  largest_item = std::max(largest_item, other.largest_item);
  hit_cost += other.hit_cost;
  for (std::size_t i = 0; i < returns.size(); ++i) {
    returns[i].cost += other.returns[i].cost;
    returns[i].variance += other.returns[i].variance;
  }
}

void Marginal::Evidence::Fade(double factor) {
  inserted *= factor;
  evicted *= factor;
  largest_item *= factor;
  hit_cost *= factor;
  ScaleReturns(factor);
}

void Marginal::Evidence::ScaleReturns(double factor) {
  for (Estimate& estimate : returns) {
    estimate.cost *= factor;
    estimate.variance *= factor * factor;
  }
}

// Takes the best of all horizons, since a loop gains nothing until it fits.
void Marginal::Account::Appraise() {
  gain = 0;
  loss = 0;
  Estimate within;
  double more_pages = 1;
  for (const Estimate& estimate : evidence.returns) {
    within.cost += estimate.cost;
    within.variance += estimate.variance;
    const double deviation = std::sqrt(within.variance);
    // The highest of many estimates is too high, so a little is taken off each.
    loss = std::max(loss, (within.cost - deviation / 2) / more_pages);
    const double sure = (within.cost - kDeviations * deviation) / more_pages;
    if (sure > gain) {
      gain = sure;
      horizon = more_pages;
    }
    more_pages *= 2;
  }
}

// What it needs to store an item at all, it would take straight back.
bool Marginal::Account::CanGive() const {
  return pages - 1 >= std::max({1.0, fewest_pages, 2 * evidence.largest_item});
}

// Pages that it will not fill by the next plan would only lie idle.
bool Marginal::Account::CanUse() const { return free_pages < 2 * latest.inserted; }

double Marginal::Account::Loss() const {
  if (free_pages >= 1 + 2 * evidence.inserted) return 0;
  return std::max(loss, need * evidence.hit_cost / pages);
}

// Until there is new evidence, take a page's worth to be inverse to the size, as under Zipf's law.
void Marginal::Account::Resize(int change) {
  const double size = pages + horizon;
  evidence.ScaleReturns(size / (size + change));
  pages += change;
  free_pages = std::max(0.0, free_pages + change);
  Appraise();
}

Marginal::Marginal(const Geometry& geometry, std::size_t memory_bytes)
    : accounts_(geometry.classes().size()) {
  const std::size_t width = std::bit_floor(std::clamp<std::size_t>(memory_bytes >> 15, 32, 512));
  for (const ClassLayout& layout : geometry.classes()) {
    watches_.push_back({.sampling = SampleByChance(geometry, watches_.size()),
                        .pages_per_chunk = 1.0 / layout.chunks_per_page,
                        .returns = Returns(width, memory_bytes / layout.chunk_bytes)});
  }
}

void Marginal::OnHit(ClassId id, const Resident& item) {
  Watch& watch = watches_[id];
  watch.evidence.hit_cost += item.cost.microseconds() * (1U << watch.sampling.bits);
}

void Marginal::OnInsert(ClassId id, const Resident& item, std::uint32_t chunks) {
  Watch& watch = watches_[id];
  Evidence& evidence = watch.evidence;
  evidence.inserted += chunks * watch.pages_per_chunk;
  evidence.largest_item = std::max(evidence.largest_item, chunks * watch.pages_per_chunk);

  const std::optional<Returns::Return> back = watch.returns.OnInsert(item.hash, chunks);
  if (!back) return;
  const std::size_t bin =
      std::bit_width(static_cast<std::size_t>(back->chunks * watch.pages_per_chunk));
  if (bin >= evidence.returns.size()) return;
  const double cost = back->weight * item.cost.microseconds();
  evidence.returns[bin].cost += cost;
  evidence.returns[bin].variance += cost * cost;
}

void Marginal::OnEvict(ClassId id, std::uint64_t hash, std::uint32_t chunks) {
  Watch& watch = watches_[id];
  watch.evidence.evicted += chunks * watch.pages_per_chunk;
  watch.returns.OnEvict(hash, chunks);
}

void Marginal::Read(ClassId id, const ClassStats& stats) {
  Account& account = accounts_[id];
  account.latest = std::exchange(watches_[id].evidence, {});
  account.pages = static_cast<double>(stats.pages);
  account.free_pages = account.pages - stats.used_chunks * watches_[id].pages_per_chunk;
}

std::vector<PagePolicy::Transfer> Marginal::Plan(UnixTime /*now*/) {
  double pages = 1;
  double evicted = 0;
  for (const Account& account : accounts_) {
    pages += account.pages;
    evicted += account.latest.evicted;
  }
  const double turnovers = evicted / pages;

  for (Account& account : accounts_) {
    if (account.pages == 0) {
      account = {};
      continue;
    }
    // The evidence of a class that has fallen silent would take long to fade to that of large
    // items.
    const bool silent = account.latest.inserted == 0 && account.latest.hit_cost == 0;
    account.silence = silent ? account.silence + turnovers : 0;
    account.evidence.Fade(
        std::exp(-turnovers * (1 / kEvidenceLifetime + kHaste * account.silence)));
    account.evidence.Add(account.latest);
    account.Appraise();
    // The more that it evicts, the better its returns speak for it.
    account.need *= std::exp(-turnovers / kNeedLifetime - account.latest.evicted / account.pages);
    const double average = account.evidence.hit_cost / account.pages;
    if (account.gain > 0) {
      account.need = std::max(account.need, account.gain / std::max(account.gain, average));
    }
    account.fewest_pages = std::floor(account.pages * (1 - kLargestBite));
  }

  std::vector<Transfer> transfers;
  while (const std::optional<Transfer> transfer = NextTransfer()) {
    transfers.push_back(*transfer);
    accounts_[transfer->from].Resize(-1);
    accounts_[transfer->to].Resize(1);
    accounts_[transfer->from].latest.inserted = 0;  // So that no page goes there and back.
    accounts_[transfer->to].fewest_pages = accounts_[transfer->to].pages;
  }
  return transfers;
}

std::optional<PagePolicy::Transfer> Marginal::NextTransfer() {
  const Account* to = nullptr;
  for (const Account& account : accounts_) {
    if (account.CanUse() && (to == nullptr || account.gain > to->gain)) to = &account;
  }
  const Account* from = nullptr;
  for (const Account& account : accounts_) {
    if (&account == to || !account.CanGive()) continue;
    if (from == nullptr || account.Loss() < from->Loss()) from = &account;
  }
  if (to == nullptr || from == nullptr || to->gain <= kHysteresis * from->Loss()) {
    return std::nullopt;
  }
  return Transfer{static_cast<ClassId>(from - accounts_.data()),
                  static_cast<ClassId>(to - accounts_.data())};
}

}  // namespace halocache::cache
