#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "node/cache/paging/page_policy.h"
#include "node/cache/ranked_lock.h"
#include "node/cache/value/census.h"

namespace halocache::cache {

// `marginal`, for eviction policies whose items are scored on one scale. Pages go from the class
// whose lowest items score least to a class that evicts better ones, until the two are level.
//
// Most moves are planned. But a class takes a page at once rather than evict a protected item, or
// one that is worth many times what another class would lose.
//
// Items that are not proven may be a warm-up or a flood. They take freely from
// classes that are not being read either, and from the others up to an allowance. Beyond that they
// gain as slowly as they would in memcached.
class Level final : public PagePolicy {
 public:
  Level(const Geometry& geometry, std::size_t memory_bytes);

  Sampling SamplingOf(ClassId id) const override { return watches_[id].sampling; }
  void OnHit(ClassId /*id*/, const Resident& /*item*/) override {}
  void OnInsert(ClassId id, const Resident& item, std::uint32_t chunks) override;
  bool MayGrant(ClassId id, Claim victim, std::uint32_t chunks) override;
  void Read(ClassId id, const ClassStats& stats) override;

  void Heed(std::span<const Valuation> valuations) override;
  std::optional<ClassId> Grant(ClassId needy, Claim victim, UnixTime now) override;
  std::optional<ClassId> ChooseDonor(std::optional<ClassId> needy) override;
  std::vector<Transfer> Plan(UnixTime now) override;

 private:
  // Amounts of memory are in pages. Written under the class's lock, or else the mutex.
  struct alignas(64) Watch {
    Sampling sampling;
    double pages_per_chunk = 0;
    double displaced = 0;  // By stores that had to evict a proven item, since the last Read.
    std::atomic<double> largest_item = 0;  // Since the census.
    // The lowest price that a claim, unproven or proven, was last found to have to beat.
    std::array<std::atomic<Score>, 2> bars{};
  };

  struct Account {
    void Renew(const Valuation& latest, double largest_stored);
    std::optional<Score> NextPrice() const;
    bool HasUnreadPage() const { return given < valuation.unread_pages; }

    Valuation valuation;
    double displaced = 0;     // Since the last plan.
    double largest_item = 0;  // Of those stored lately.
    unsigned quiet_ticks = 0;
    // Positive if it has lately gained pages, and negative if it has lost some. It takes that much
    // more of a lead to turn it round, so that noise in the scores moves few pages.
    double momentum = 0;
    // Since the census.
    std::size_t given = 0;
    std::size_t taken = 0;
    Score floor = 0;  // What it would pay to take a page back.
  };

  static bool Beats(Claim claim, Score price);

  // These need the mutex.
  Account* FindCheapest(std::optional<ClassId> needy, bool unread_only);
  bool MayTakeFromRead(const Account& needy) const;
  ClassId Take(Account& donor);
  void Refill(UnixTime now);
  void LowerBars();

  const double pages_per_second_;
  const std::size_t free_pages_;  // Any class may have so many, whatever its items.
  std::vector<Watch> watches_;

  RankedLock<std::mutex, LockRank::kLeaf> mutex_;
  std::vector<Account> accounts_;
  double unproven_room_ = 0;  // The allowance, less what unproven items have.
  double trickle_ = 0;        // More pages, for those that have long been refused.
  UnixTime first_refused_at_ = 0;
  UnixTime last_refused_at_ = 0;
  UnixTime refilled_at_ = 0;
  bool planned_ = true;  // Since the census.
};

}  // namespace halocache::cache
