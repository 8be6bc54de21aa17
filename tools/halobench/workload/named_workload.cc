#include "tools/halobench/workload/named_workload.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "absl/strings/str_cat.h"
#include "tools/halobench/workload/numbered_key.h"
#include "tools/halobench/workload/zipf.h"

namespace halocache::bench {
namespace {

// Keys of one size, each with its own cost from one range.
struct Group {
  std::uint32_t value_bytes;
  std::uint32_t percent = 100;  // Of its tenant's keys.
  std::uint32_t min_cost_us = 0;
  std::uint32_t max_cost_us = 0;  // 0 states no cost.
};

// An application, with keys of its own.
struct Tenant {
  double share_of_keys;
  double zipf_exponent;
  std::vector<Group> groups;
};

// Picks whose request comes next. `time` is the requests so far, over the workload's key count.
using Schedule = std::size_t (*)(double time, std::size_t tenants, Random& random);

std::size_t Evenly(double /*time*/, std::size_t tenants, Random& random) {
  return random.Below(tenants);
}

std::size_t InTwoPhases(double time, std::size_t /*tenants*/, Random& random) {
  constexpr double kShift = 2;
  return time >= kShift && random.Below(3) > 0 ? 1 : 0;
}

constexpr std::uint32_t kDay = 120;

// Each tenant's peak is twice its trough, and falls in the other's trough.
std::size_t ByHourOfDay(double time, std::size_t /*tenants*/, Random& random) {
  const double hour = std::floor(24 * time / kDay);
  return random.Fraction() < 0.5 + std::cos(2 * std::numbers::pi * hour / 24) / 6 ? 0 : 1;
}

struct Definition {
  std::string_view name;
  std::uint32_t keys;
  std::uint32_t requests_per_key;
  std::vector<Tenant> tenants;
  Schedule schedule = Evenly;
};

using PerGroup = std::array<std::uint32_t, 3>;  // Cheap, middling and costly keys.

Definition WithCosts(std::string_view name, PerGroup percent, PerGroup bytes) {
  const std::vector<Group> groups{{bytes[0], percent[0], 10, 30},
                                  {bytes[1], percent[1], 120, 180},
                                  {bytes[2], percent[2], 350, 450}};
  return {name, 300'000, 10, {{1, 0.99, groups}}};
}

Tenant OfOneSize(double share_of_keys, double zipf_exponent, std::uint32_t value_bytes) {
  return {share_of_keys, zipf_exponent, {Group{value_bytes}}};
}

const std::vector<Definition>& Definitions() {
  constexpr PerGroup kBaseline{80, 15, 5};
  constexpr PerGroup kRubis{20, 75, 5};
  constexpr PerGroup kTpcw{50, 25, 25};
  constexpr PerGroup kOneSize{256, 256, 256};
  constexpr PerGroup kThreeSizes{192, 256, 320};
  static const std::vector<Definition> kDefinitions{
      WithCosts("baseline", kBaseline, kOneSize),
      WithCosts("rubis", kRubis, kOneSize),
      WithCosts("tpcw", kTpcw, kOneSize),
      WithCosts("baseline-multi", kBaseline, kThreeSizes),
      WithCosts("rubis-multi", kRubis, kThreeSizes),
      WithCosts("tpcw-multi", kTpcw, kThreeSizes),
      // After Byrne, Onder and Wang, "Faster Slab Reassignment in Memcached", section 4. The
      // sizes put each tenant in a size class of its own.
      {"two-phase", 1'000'000, 8, {OfOneSize(1, 1, 200), OfOneSize(1, 1, 400)}, InTwoPhases},
      {"time-varying",
       50'000,
       kDay,
       {OfOneSize(1, 0.25, 200), OfOneSize(1, 0.25, 400)},
       ByHourOfDay},
      {"multi-tenant",
       100'000,
       60,
       {OfOneSize(0.7, 0.25, 192), OfOneSize(0.35, 0.25, 296), OfOneSize(0.7, 0.85, 400),
        OfOneSize(0.35, 0.85, 504), OfOneSize(1, 1, 608), OfOneSize(0.5, 1, 712)}},
  };
  return kDefinitions;
}

class Workload final : public RequestSource {
 public:
  Workload(const Definition& definition, const WorkloadOptions& options)
      : definition_(definition),
        keys_(options.keys.value_or(definition.keys)),
        length_(options.warmup +
                options.requests.value_or(std::uint64_t{keys_} * definition.requests_per_key)),
        seed_(options.seed),
        random_(options.seed) {
    // So that one workload's keys are not hits for the next, on a server that stays up.
    Random prefixes(seed_, 1 + (&definition - Definitions().data()));
    for (const Tenant& tenant : definition.tenants) {
      const auto count = std::max<std::uint32_t>(1, std::llround(tenant.share_of_keys * keys_));
      key_spaces_.push_back({prefixes.Below(UINT32_MAX), Zipf(count, tenant.zipf_exponent)});
    }
  }

  std::optional<Request> Next() override {
    if (position_ == length_) return std::nullopt;
    const std::size_t tenant =
        definition_.schedule(1.0 * position_++ / keys_, key_spaces_.size(), random_);
    const KeySpace& space = key_spaces_[tenant];
    const std::uint32_t rank = space.popularity.Draw(random_);
    NumberKey(std::span(key_).first(kKeyNumberBytes), space.prefix);
    NumberKey(key_, rank);

    Random traits(space.prefix, rank);
    const Group& group = PickGroup(definition_.tenants[tenant].groups, traits.Below(100));
    Request request{{key_.data(), key_.size()}, group.value_bytes};
    if (group.max_cost_us > 0) {
      request.cost_us = traits.Between(group.min_cost_us, group.max_cost_us);
    }
    return request;
  }

  std::optional<double> fraction() const override { return 1.0 * position_ / length_; }

  std::string Describe() const override {
    return absl::StrCat("workload ", std::string(definition_.name), ", ", keys_, " keys, seed ",
                        seed_);
  }

 private:
  struct KeySpace {
    std::uint32_t prefix;
    Zipf popularity;
  };

  static const Group& PickGroup(const std::vector<Group>& groups, std::uint32_t percentile) {
    auto group = groups.begin();
    for (; percentile >= group->percent; ++group) percentile -= group->percent;
    return *group;
  }

  const Definition& definition_;
  std::uint32_t keys_;
  std::uint64_t length_;
  std::uint64_t seed_;
  Random random_;
  std::vector<KeySpace> key_spaces_;
  std::uint64_t position_ = 0;
  std::array<char, 2 * kKeyNumberBytes> key_{};
};

}  // namespace

std::vector<std::string_view> WorkloadNames() {
  std::vector<std::string_view> names;
  for (const Definition& definition : Definitions()) names.push_back(definition.name);
  return names;
}

std::unique_ptr<RequestSource> MakeWorkload(std::string_view name, const WorkloadOptions& options) {
  const auto found = std::ranges::find(Definitions(), name, &Definition::name);
  return found == Definitions().end() ? nullptr : std::make_unique<Workload>(*found, options);
}

}  // namespace halocache::bench
