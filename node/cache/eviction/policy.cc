#include "node/cache/eviction/policy.h"

#include <algorithm>

#include "node/cache/eviction/fifo.h"
#include "node/cache/eviction/gds.h"
#include "node/cache/eviction/lirs.h"
#include "node/cache/eviction/lru.h"
#include "node/cache/eviction/reserved.h"
#include "node/cache/eviction/sweep.h"

namespace halocache::cache {
namespace {

struct Kind {
  std::string_view name;
  Appraisal appraisal;
  std::size_t (*state_bytes)(std::size_t chunks, std::size_t history);
  std::unique_ptr<Policy> (*make)(const PolicyOptions&, const PolicyPages&);
};

template <typename T>
constexpr Kind KindOf(std::string_view name, Appraisal appraisal = Appraisal::kNone) {
  return {name, appraisal, T::StateBytes,
          [](const PolicyOptions& options, const PolicyPages& pages) -> std::unique_ptr<Policy> {
            return std::make_unique<T>(options, pages);
          }};
}

constexpr Kind kKinds[] = {
    KindOf<Sweep>("sweep", Appraisal::kWorth),
    KindOf<Lru>("lru", Appraisal::kAge),
    KindOf<Reserved>("reserved"),
    KindOf<Gds>("gds"),
    KindOf<Lirs>("lirs"),
    KindOf<Fifo>("fifo"),
};

const Kind& Find(const PolicyOptions& options) {
  return *std::ranges::find(kKinds, options.name, &Kind::name);
}

}  // namespace

std::vector<std::string_view> PolicyNames() {
  std::vector<std::string_view> names;
  for (const Kind& kind : kKinds) names.push_back(kind.name);
  return names;
}

Appraisal AppraisalOf(const PolicyOptions& options) { return Find(options).appraisal; }

std::size_t PolicyStateBytes(const PolicyOptions& options, std::size_t chunks,
                             std::size_t history) {
  return Find(options).state_bytes(chunks, history);
}

std::unique_ptr<Policy> MakePolicy(const PolicyOptions& options, const PolicyPages& pages) {
  return Find(options).make(options, pages);
}

}  // namespace halocache::cache
