#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "node/cache/paging/page_policy.h"
#include "node/cache/paging/returns.h"

namespace halocache::cache {

// `marginal`, for eviction policies whose items have no scores. See Level for the others.
//
// Moves pages from the class where one saves the least recompute time to the class where one would
// save the most, as the return of evicted keys shows. Evidence fades as bytes are evicted, not as
// time passes, so that it keeps pace with any traffic.
class Marginal final : public PagePolicy {
 public:
  Marginal(const Geometry& geometry, std::size_t memory_bytes);

  Sampling SamplingOf(ClassId id) const override { return watches_[id].sampling; }
  void OnHit(ClassId id, const Resident& item) override;
  void OnInsert(ClassId id, const Resident& item, std::uint32_t chunks) override;
  void OnEvict(ClassId id, std::uint64_t hash, std::uint32_t chunks) override;
  void Read(ClassId id, const ClassStats& stats) override;
  std::vector<Transfer> Plan(UnixTime now) override;

 private:
  // The cost of misses, as estimated from a sample.
  struct Estimate {
    double cost = 0;
    double variance = 0;
  };

  // What has happened in a class. Amounts of memory are in pages.
  struct Evidence {
    void Add(const Evidence& other);
    void Fade(double factor);
    void ScaleReturns(double factor);

    double inserted = 0;
    double evicted = 0;
    double largest_item = 0;
    double hit_cost = 0;
    std::array<Estimate, 24> returns;  // Those that 2^i more pages would have saved, and no fewer.
  };

  // Under the class's lock.
  struct alignas(64) Watch {
    Sampling sampling;
    double pages_per_chunk;
    Returns returns;
    Evidence evidence;  // Since the last Read.
  };

  // The planner's view of a class.
  struct Account {
    void Appraise();
    bool CanGive() const;
    bool CanUse() const;
    double Loss() const;
    void Resize(int change);

    Evidence latest;
    Evidence evidence;
    double silence = 0;  // Turnovers of the memory since its last request.
    double pages = 0;
    double free_pages = 0;
    double fewest_pages = 0;  // That this plan may leave it.

    double gain = 0;     // From one more page, at the least.
    double horizon = 1;  // The number of pages over which that is reckoned.
    double loss = 0;     // From one page less, as far as returns show.
    // A class that evicts nothing shows no returns, however much it needs its pages. So the highest
    // recent ratio of `gain` to what its average page saves is remembered.
    double need = 0;
  };

  std::optional<Transfer> NextTransfer();

  std::vector<Watch> watches_;
  std::vector<Account> accounts_;
};

}  // namespace halocache::cache
