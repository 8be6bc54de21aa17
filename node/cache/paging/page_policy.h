#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "node/cache/eviction/policy.h"
#include "node/cache/slabs/geometry.h"
#include "node/cache/stats.h"
#include "node/cache/value/score.h"

namespace halocache::cache {

// Decides which size classes give pages to which. A call about a class is made under that class's
// lock. One thread at a time calls Read for every class, and then Plan.
class PagePolicy {
 public:
  // The hits that OnHit is told of: one in `2^bits`, by chance or by the key.
  struct Sampling {
    unsigned bits = 0;
    bool by_key = false;

    bool Takes(std::uint64_t hash, std::uint32_t chance) const {
      return ((by_key ? hash : chance) >> 16 & ((1U << bits) - 1)) == 0;
    }
  };

  // Of one page.
  struct Transfer {
    ClassId from;
    ClassId to;
  };

  virtual ~PagePolicy() = default;

  virtual Sampling SamplingOf(ClassId id) const = 0;

  virtual void OnHit(ClassId id, const Resident& item) = 0;
  virtual void OnInsert(ClassId id, const Resident& item, std::uint32_t chunks) = 0;
  virtual void OnEvict(ClassId /*id*/, std::uint64_t /*hash*/, std::uint32_t /*chunks*/) {}

  virtual void Read(ClassId id, const ClassStats& stats) = 0;
  virtual std::vector<Transfer> Plan(UnixTime now) = 0;

  // These are for a policy that goes by the scores of items. A store asks MayGrant before it evicts
  // to make room for so many chunks, and if so then Grant, which names the class to take a page
  // from instead. All but MayGrant are called with no lock held, by any thread.
  virtual void Heed(std::span<const Valuation> /*valuations*/) {}
  virtual bool MayGrant(ClassId /*id*/, Claim /*victim*/, std::uint32_t /*chunks*/) {
    return false;
  }
  virtual std::optional<ClassId> Grant(ClassId /*needy*/, Claim /*victim*/, UnixTime /*now*/) {
    return std::nullopt;
  }
  // For a page that must be had.
  virtual std::optional<ClassId> ChooseDonor(std::optional<ClassId> /*needy*/) {
    return std::nullopt;
  }
};

std::vector<std::string_view> PagePolicyNames();

// `off` gives the default policy, for `slabs automove` to switch on.
std::unique_ptr<PagePolicy> MakePagePolicy(const Options& options, const Geometry& geometry);

// One hit in 64, or more where items are large, and so hits are few and each is slow anyway.
PagePolicy::Sampling SampleByChance(const Geometry& geometry, ClassId id);

}  // namespace halocache::cache
