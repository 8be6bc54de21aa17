#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "node/cache/paging/page_policy.h"

namespace halocache::cache {

// LAMA (Hu et al., 2015). The reuse times of a sample of each class's keys give its footprint, and
// from that the miss-ratio curve that it would have under LRU. Pages are then shared out for the
// fewest misses in all. Cost plays no part.
class Mrc final : public PagePolicy {
 public:
  Mrc(const Geometry& geometry, std::size_t memory_bytes);

  Sampling SamplingOf(ClassId id) const override { return watches_[id].sampling; }
  void OnHit(ClassId id, const Resident& item) override;
  void OnInsert(ClassId id, const Resident& item, std::uint32_t chunks) override;
  void Read(ClassId id, const ClassStats& stats) override;
  std::vector<Transfer> Plan(UnixTime now) override;

 private:
  // Of sampled keys. Time is counted in those accesses.
  struct Reuses {
    void Add(const Reuses& other, double weight);

    double accesses = 0;
    double pages = 0;  // The sizes of the items accessed, each time, scaled up to all keys.
    std::array<double, 256> by_time{};  // Eight bins to a doubling.
  };

  using LastUses = absl::flat_hash_map<std::uint32_t, std::uint32_t>;

  // Under the class's lock.
  struct alignas(64) Watch {
    Sampling sampling;
    ClassLayout layout;
    std::uint32_t clock = 0;
    LastUses recent;
    LastUses older;  // Dropped each time that `recent` has seen all memory's worth of keys.
    Reuses reuses;   // Since the last Read.
  };

  // A straight part of the concave hull of a class's hits, by its size.
  struct Stretch {
    ClassId id;
    double start;
    double pages;
    double hits_per_page;
  };

  void AppendHull(ClassId id, std::vector<Stretch>& stretches) const;
  std::vector<std::size_t> Partition(std::vector<Stretch> stretches) const;
  static double HitsWith(const std::vector<std::size_t>& pages,
                         const std::vector<Stretch>& stretches);

  std::vector<Watch> watches_;
  std::vector<Reuses> reuses_;
  std::vector<std::size_t> pages_;
  double accessed_pages_ = 0;  // Since the last partition.
};

}  // namespace halocache::cache
