#include "node/cache/paging/level.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace halocache::cache {
namespace {

constexpr Score kLead = kScorePerDoubling * 3 / 8;  // 30%.
constexpr double kMomentum = kScorePerDoubling / 2.0;
constexpr double kFading = 1 - 1.0 / (4 * Tick::kPerTurnover);
constexpr Score kClearLead = 3 * kScorePerDoubling;

// memcached gives any class a mebibyte at once, and after half a minute one more each second.
constexpr double kMemcachedPageBytes = 1 << 20;
constexpr UnixTime kPatienceSeconds = 30;
// Shares of the memory.
constexpr double kMostFree = 1.0 / 48;
constexpr double kAllowance = 1.0 / 16;

}  // namespace

std::optional<Score> Level::Account::NextPrice() const {
  // What it needs to store an item at all, it would take straight back.
  const double fewest_pages = std::ceil(2 * largest_item);
  if (given + 1 + fewest_pages > valuation.pages) return std::nullopt;
  const double price = valuation.prices[given] + std::max(momentum, 0.0);
  return std::clamp<Score>(static_cast<Score>(price), floor, kScoreEnd - 1);
}

void Level::Account::Renew(const Valuation& latest, double largest_stored) {
  valuation = latest;
  quiet_ticks = largest_stored > 0 ? 0 : quiet_ticks + 1;
  largest_item =
      quiet_ticks > Tick::kPerTurnover ? 0 : std::max(kFading * largest_item, largest_stored);
  momentum = taken == given ? kFading * momentum : taken > given ? kMomentum : -kMomentum;
  given = taken = floor = 0;
}

Level::Level(const Geometry& geometry, std::size_t memory_bytes)
    : pages_per_second_(kMemcachedPageBytes / geometry.page_bytes()),
      free_pages_(std::min(kMemcachedPageBytes, kMostFree * memory_bytes) / geometry.page_bytes()),
      watches_(geometry.classes().size()),
      accounts_(geometry.classes().size()) {
  for (std::size_t id = 0; id < watches_.size(); ++id) {
    watches_[id].sampling = SampleByChance(geometry, id);
    watches_[id].pages_per_chunk = 1.0 / geometry.classes()[id].chunks_per_page;
  }
}

void Level::OnInsert(ClassId id, const Resident& /*item*/, std::uint32_t chunks) {
  Watch& watch = watches_[id];
  const double pages = chunks * watch.pages_per_chunk;
  if (pages > watch.largest_item.load(std::memory_order_relaxed)) watch.largest_item = pages;
}

bool Level::Beats(Claim claim, Score price) {
  if (claim.score >= kLowestProtected) return claim.score > price + kLead;
  return claim.score > price + kClearLead;
}

bool Level::MayGrant(ClassId id, Claim victim, std::uint32_t chunks) {
  Watch& watch = watches_[id];
  if (victim.proven) watch.displaced += chunks * watch.pages_per_chunk;
  return Beats(victim, watch.bars[victim.proven].load(std::memory_order_relaxed));
}

void Level::Read(ClassId id, const ClassStats& /*stats*/) {
  const std::lock_guard lock(mutex_);
  accounts_[id].displaced += std::exchange(watches_[id].displaced, 0);
}

void Level::Heed(std::span<const Valuation> valuations) {
  const std::lock_guard lock(mutex_);
  unproven_room_ = 0;
  for (std::size_t id = 0; id < accounts_.size(); ++id) {
    accounts_[id].Renew(valuations[id], watches_[id].largest_item.exchange(0));
    unproven_room_ += kAllowance * valuations[id].pages - valuations[id].unproven_pages;
  }
  planned_ = false;
  LowerBars();
}

std::optional<ClassId> Level::Grant(ClassId needy, Claim victim, UnixTime now) {
  const std::lock_guard lock(mutex_);
  Refill(now);
  const auto price_of = [](const Account* donor) {
    return donor != nullptr ? *donor->NextPrice() : kScoreEnd;
  };
  Account& account = accounts_[needy];
  Account* donor = FindCheapest(needy, /*unread_only=*/false);
  if (!victim.proven && Beats(victim, price_of(donor)) && !MayTakeFromRead(account)) {
    if (now > last_refused_at_ + kPatienceSeconds) first_refused_at_ = now;
    last_refused_at_ = now;
    donor = FindCheapest(needy, /*unread_only=*/true);
  }
  if (!Beats(victim, price_of(donor))) {
    watches_[needy].bars[victim.proven].store(price_of(donor), std::memory_order_relaxed);
    return std::nullopt;
  }
  if (!victim.proven && !donor->HasUnreadPage()) {
    --unproven_room_;
    trickle_ = std::max(0.0, trickle_ - 1);
  }
  ++account.taken;
  account.floor = victim.score;
  return Take(*donor);
}

bool Level::MayTakeFromRead(const Account& needy) const {
  DCHECK(mutex_.HeldByThisThread());
  return unproven_room_ >= 1 || trickle_ >= 1 || needy.valuation.pages + needy.taken < free_pages_;
}

std::optional<ClassId> Level::ChooseDonor(std::optional<ClassId> needy) {
  const std::lock_guard lock(mutex_);
  if (needy) accounts_[*needy].floor = kScoreEnd - 1;
  Account* donor = FindCheapest(needy, /*unread_only=*/false);
  return donor != nullptr ? std::optional(Take(*donor)) : std::nullopt;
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
    return account.valuation.margin + std::min(account.momentum, 0.0) -
           2 * kScorePerDoubling * std::log2(growth);
  };
  while (true) {
    Account* needy = nullptr;
    for (Account& account : accounts_) {
      if (account.given > 0 || account.displaced <= 0) continue;
      if (needy == nullptr || margin_of(account) > margin_of(*needy)) needy = &account;
    }
    if (needy == nullptr) break;
    const auto to = static_cast<ClassId>(needy - accounts_.data());
    Account* donor = FindCheapest(to, /*unread_only=*/false);
    if (donor == nullptr || margin_of(*needy) <= *donor->NextPrice() + kLead) break;
    transfers.push_back({Take(*donor), to});
    ++needy->taken;
    needy->floor = needy->valuation.margin;
    --needy->displaced;
  }
  for (Account& account : accounts_) account.displaced = 0;
  return transfers;
}

Level::Account* Level::FindCheapest(std::optional<ClassId> needy, bool unread_only) {
  DCHECK(mutex_.HeldByThisThread());
  Account* cheapest = nullptr;
  Score lowest = kScoreEnd;
  for (std::size_t id = 0; id < accounts_.size(); ++id) {
    Account& account = accounts_[id];
    if (id == needy || (unread_only && !account.HasUnreadPage())) continue;
    if (const Score price = account.NextPrice().value_or(kScoreEnd); price < lowest) {
      lowest = price;
      cheapest = &account;
    }
  }
  return cheapest;
}

ClassId Level::Take(Account& donor) {
  DCHECK(mutex_.HeldByThisThread());
  ++donor.given;
  return static_cast<ClassId>(&donor - accounts_.data());
}

void Level::Refill(UnixTime now) {
  DCHECK(mutex_.HeldByThisThread());
  if (now <= refilled_at_) return;
  refilled_at_ = now;
  trickle_ = last_refused_at_ >= first_refused_at_ + kPatienceSeconds ? pages_per_second_ : 0;
  if (now > last_refused_at_ + kPatienceSeconds) trickle_ = 0;
  LowerBars();
}

void Level::LowerBars() {
  DCHECK(mutex_.HeldByThisThread());
  for (Watch& watch : watches_) {
    for (std::atomic<Score>& bar : watch.bars) bar.store(0, std::memory_order_relaxed);
  }
}

}  // namespace halocache::cache
