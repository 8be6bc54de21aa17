#include "node/cache/paging/level.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace halocache::cache {
namespace {

constexpr Score kLead = kScorePerDoubling * 3 / 8;  // 30%.
constexpr Score kClearLead = 2 * kScorePerDoubling;

// Shares of the memory.
constexpr double kAllowance = 1.0 / 16;
constexpr double kAllowancePerSecond = 1.0 / 512;
constexpr double kMostFreeShare = 1.0 / 8;
constexpr std::size_t kFreeBytes = 1 << 20;  // What memcached gives any class at once.

}  // namespace

std::optional<Score> Level::Account::NextPrice() const {
  // What it has just taken, or needs to store an item at all, it would take straight back.
  const double fewest_pages = std::ceil(2 * demand.largest_item);
  if (taken > 0 || given >= valuation.prices.size() || given + 1 + fewest_pages > valuation.pages) {
    return std::nullopt;
  }
  return valuation.prices[given];
}

Level::Level(const Geometry& geometry, std::size_t memory_bytes)
    : most_allowance_(kAllowance * memory_bytes / geometry.page_bytes()),
      allowance_per_second_(kAllowancePerSecond * memory_bytes / geometry.page_bytes()),
      free_pages_(std::min<std::size_t>(kFreeBytes, kMostFreeShare * memory_bytes) /
                  geometry.page_bytes()),
      watches_(geometry.classes().size()),
      accounts_(geometry.classes().size()),
      allowance_(most_allowance_) {
  for (std::size_t id = 0; id < watches_.size(); ++id) {
    watches_[id].sampling = SampleByChance(geometry, id);
    watches_[id].pages_per_chunk = 1.0 / geometry.classes()[id].chunks_per_page;
  }
}

void Level::OnInsert(ClassId id, const Resident& /*item*/, std::uint32_t chunks) {
  Watch& watch = watches_[id];
  watch.demand.largest_item = std::max(watch.demand.largest_item, chunks * watch.pages_per_chunk);
}

bool Level::Beats(Claim claim, Score price) {
  if (claim.score >= kLowestProtected) return claim.score > price + kLead;
  return price < kLowestUseful && claim.score > price + kClearLead;
}

bool Level::MayGrant(ClassId id, Claim victim, std::uint32_t chunks) {
  Watch& watch = watches_[id];
  if (victim.proven) watch.demand.displaced += chunks * watch.pages_per_chunk;
  return Beats(victim, watch.bars[victim.proven].load(std::memory_order_relaxed));
}

void Level::Read(ClassId id, const ClassStats& /*stats*/) {
  const std::lock_guard lock(mutex_);
  const Demand latest = std::exchange(watches_[id].demand, {});
  Demand& demand = accounts_[id].demand;
  demand.displaced += latest.displaced;
  demand.largest_item = std::max(demand.largest_item, latest.largest_item);
}

void Level::Heed(std::span<const Valuation> valuations) {
  const std::lock_guard lock(mutex_);
  for (std::size_t id = 0; id < accounts_.size(); ++id) {
    Account& account = accounts_[id];
    account.valuation = valuations[id];
    account.given = account.taken = 0;
    account.demand.largest_item =
        account.demand.largest_item < 0.01 ? 0 : account.demand.largest_item * 0.9;
  }
  planned_ = false;
  LowerBars();
}

std::optional<ClassId> Level::Grant(ClassId needy, Claim victim, UnixTime now) {
  const std::lock_guard lock(mutex_);
  Refill(now);
  Account& account = accounts_[needy];
  const bool is_free = victim.proven || account.valuation.pages + account.taken < free_pages_;
  // An unread class comes first where that spares the allowance.
  Account* donor = FindCheapest(needy, /*unread_only=*/!is_free);
  if (!is_free && allowance_ >= 1 && (donor == nullptr || !Beats(victim, *donor->NextPrice()))) {
    donor = FindCheapest(needy, /*unread_only=*/false);
  }
  const Score price = donor != nullptr ? *donor->NextPrice() : kScoreEnd;
  if (!Beats(victim, price)) {
    watches_[needy].bars[victim.proven].store(price, std::memory_order_relaxed);
    return std::nullopt;
  }
  if (!is_free && donor->valuation.read) --allowance_;
  ++account.taken;
  return Take(*donor);
}

std::optional<ClassId> Level::ChooseDonor(std::optional<ClassId> needy) {
  const std::lock_guard lock(mutex_);
  Account* donor = FindCheapest(needy, /*unread_only=*/false);
  if (donor == nullptr) return std::nullopt;
  if (needy) ++accounts_[*needy].taken;
  return Take(*donor);
}

std::vector<PagePolicy::Transfer> Level::Plan(UnixTime now) {
  const std::lock_guard lock(mutex_);
  Refill(now);
  std::vector<Transfer> transfers;
  if (std::exchange(planned_, true)) return transfers;

  // As a class grows its margin falls: under Zipf's law, in proportion. Half of the way is enough
  // until the next census.
  const auto margin_of = [](const Account& account) {
    const double growth =
        1 + 1.0 * account.taken / std::max<std::size_t>(account.valuation.pages, 1);
    return account.valuation.margin - 2 * kScorePerDoubling * std::log2(growth);
  };
  while (true) {
    Account* needy = nullptr;
    for (Account& account : accounts_) {
      if (account.given > 0 || account.demand.displaced <= 0) continue;
      if (needy == nullptr || margin_of(account) > margin_of(*needy)) needy = &account;
    }
    if (needy == nullptr) break;
    const auto to = static_cast<ClassId>(needy - accounts_.data());
    Account* donor = FindCheapest(to, /*unread_only=*/false);
    if (donor == nullptr || margin_of(*needy) <= *donor->NextPrice() + kLead) break;
    transfers.push_back({Take(*donor), to});
    ++needy->taken;
    --needy->demand.displaced;
  }
  for (Account& account : accounts_) account.demand.displaced = 0;
  return transfers;
}

Level::Account* Level::FindCheapest(std::optional<ClassId> needy, bool unread_only) {
  Account* cheapest = nullptr;
  Score lowest = kScoreEnd;
  for (std::size_t id = 0; id < accounts_.size(); ++id) {
    Account& account = accounts_[id];
    if (id == needy || (unread_only && account.valuation.read)) continue;
    if (const Score price = account.NextPrice().value_or(kScoreEnd); price < lowest) {
      lowest = price;
      cheapest = &account;
    }
  }
  return cheapest;
}

ClassId Level::Take(Account& donor) {
  ++donor.given;
  return static_cast<ClassId>(&donor - accounts_.data());
}

void Level::Refill(UnixTime now) {
  if (now <= refilled_at_) return;
  const UnixTime seconds = now - std::exchange(refilled_at_, now);
  allowance_ = std::min(most_allowance_, allowance_ + seconds * allowance_per_second_);
  LowerBars();
}

void Level::LowerBars() {
  for (Watch& watch : watches_) {
    for (std::atomic<Score>& bar : watch.bars) bar.store(0, std::memory_order_relaxed);
  }
}

}  // namespace halocache::cache
