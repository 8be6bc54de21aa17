#include "node/cache/paging/page_policy.h"

#include <algorithm>
#include <bit>

#include "node/cache/paging/level.h"
#include "node/cache/paging/marginal.h"
#include "node/cache/paging/mrc.h"
#include "node/cache/paging/slope.h"

namespace halocache::cache {

std::vector<std::string_view> PagePolicyNames() { return {"marginal", "slope", "mrc", "off"}; }

std::unique_ptr<PagePolicy> MakePagePolicy(const Options& options, const Geometry& geometry) {
  if (options.page_policy == "slope") return std::make_unique<Slope>(geometry);
  if (options.page_policy == "mrc") return std::make_unique<Mrc>(geometry, options.memory_bytes);
  if (AppraisalOf(options.eviction) != Appraisal::kNone) {
    return std::make_unique<Level>(geometry, options.memory_bytes);
  }
  return std::make_unique<Marginal>(geometry, options.memory_bytes);
}

PagePolicy::Sampling SampleByChance(const Geometry& geometry, ClassId id) {
  if (geometry.HoldsChains(id)) return {.bits = 1};
  return {.bits = std::min(6U, std::bit_width(32'768U / geometry.classes()[id].chunk_bytes))};
}

}  // namespace halocache::cache
