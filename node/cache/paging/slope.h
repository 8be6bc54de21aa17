#pragma once

#include <cstddef>
#include <deque>
#include <vector>

#include "node/cache/paging/page_policy.h"

namespace halocache::cache {

// Takes the hit ratio each second, and looks at it every fourth. If it has been 10% below its
// recent peak, a mebibyte moves from the class with the lowest misses x cost per byte / requests to
// the one with the highest. An insertion counts as a miss, since a miss has no class.
class Slope final : public PagePolicy {
 public:
  explicit Slope(const Geometry& geometry);

  Sampling SamplingOf(ClassId id) const override { return watches_[id].sampling; }
  void OnHit(ClassId id, const Resident& item) override;
  void OnInsert(ClassId id, const Resident& item, std::uint32_t chunks) override;
  void Read(ClassId id, const ClassStats& stats) override;
  std::vector<Transfer> Plan(UnixTime now) override;

 private:
  struct Counts {
    void Add(const Counts& other);

    double hits = 0;
    double requests = 0;
    double missed_cost_per_byte = 0;
  };

  // Under the class's lock.
  struct alignas(64) Watch {
    Sampling sampling;
    Counts counts;  // Since the last Read.
  };

  struct Account {
    double Score() const;

    Counts counts;  // Since the last look.
    std::size_t pages = 0;
  };

  bool HasDropped() const;
  std::vector<Transfer> Rebalance() const;

  const std::size_t pages_per_move_;
  std::vector<Watch> watches_;
  std::vector<Account> accounts_;
  Counts second_;
  UnixTime now_ = 0;
  std::deque<double> hit_ratios_;  // The latest first.
  std::size_t unseen_ratios_ = 0;
};

}  // namespace halocache::cache
