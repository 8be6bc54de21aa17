#include "tools/halobench/compare/shapes.h"

#include <fnmatch.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

using Method = Shape::Method;

constexpr std::uint32_t kEndlessKeys = UINT32_MAX;  // So that next to every set is of a new key.
constexpr std::uint32_t kManyConnections = 10'000;

struct Traffic {
  std::uint32_t connections = 8;
  std::uint32_t pipeline = 1;
  std::uint32_t multi_get = 1;
  double set_ratio = 0.1;
  // Pipelined gets are meta ones where the choice is free: for each classic one, some versions of
  // memcached make a system call.
  bool meta = false;
};

constexpr Traffic kPipelined{.pipeline = 32};
constexpr Traffic kPipelinedMeta{.pipeline = 32, .meta = true};
constexpr Traffic kPipelinedSets{.pipeline = 32, .set_ratio = 1};
constexpr Traffic kUnpipelined{.connections = 64};

class Catalogue {
 public:
  explicit Catalogue(std::uint32_t keys) : keys_(keys) {
    AddSpeed();
    AddSizes();
    AddTls();
    Add("connections/10000", "10,000 unpipelined connections, 10% sets",
        {.keys = keys_, .connections = kManyConnections}, {.connections = kManyConnections});
    AddRing("", 1, "one copy");
    AddRing("-copies", 2, "two copies, where twemproxy keeps one");
    AddLatency();
    AddFull();
  }

  const std::vector<Shape>& shapes() const { return shapes_; }

 private:
  LoadOptions& Add(const std::string& name, const std::string& title, const Setup& setup,
                   const Traffic& traffic, Method method = Method::kCost) {
    const LoadOptions load{.access = {.protocol = traffic.meta ? &MetaProtocol() : &TextProtocol()},
                           .connections = traffic.connections,
                           .pipeline = traffic.pipeline,
                           .multi_get = traffic.multi_get,
                           .set_ratio = traffic.set_ratio,
                           .keys = setup.keys,
                           .min_value_bytes = setup.value_bytes,
                           .max_value_bytes = setup.value_bytes};
    return shapes_.emplace_back(Shape{name, title, method, setup, load}).load;
  }

  // Fewer keys for larger values, so that they fit.
  Setup WithValues(std::uint32_t bytes, bool tls = false) const {
    constexpr std::uint64_t kBytesForEachKey = 200;
    const std::uint32_t keys =
        std::clamp<std::uint64_t>(keys_ * kBytesForEachKey / bytes, 1, keys_);
    return {.keys = keys, .value_bytes = bytes, .tls = tls};
  }

  // With more keys than fit. `usual_mib` is for the usual number of keys.
  Setup Overfull(std::uint64_t usual_mib) const {
    constexpr std::uint32_t kLeastMib = 48;  // memcached -L needs a page for each class.
    constexpr std::uint32_t kKeysForEachMib = 12'000;
    const std::uint32_t mib = std::max<std::uint64_t>(kLeastMib, usual_mib * keys_ / kUsualKeys);
    return {.memory_mib = mib, .keys = mib * kKeysForEachMib};
  }

  void AddSpeed() {
    const Setup setup{.keys = keys_};
    Add("speed/pipelined", "32-deep pipelines, 10% sets", setup, kPipelined);
    Add("speed/pipelined-meta", "32-deep pipelines, 10% sets, meta protocol", setup,
        kPipelinedMeta);
    Add("speed/sets", "32-deep sets", setup, kPipelinedSets);
    Add("speed/multi-gets", "64-key multi-gets", setup, {.multi_get = 64, .set_ratio = 0});
    Add("speed/unpipelined", "64 unpipelined connections, 10% sets", setup, kUnpipelined);
    Add("protocols/gets", "32-deep gets in each protocol", setup, {.pipeline = 32, .set_ratio = 0},
        Method::kProtocols);
  }

  void AddSizes() {
    const struct {
      const char* name;
      std::uint32_t bytes;
      std::uint32_t pipeline;
    } sizes[] = {{"16", 16, 32},
                 {"1k", 1000, 32},
                 {"16k", 16'000, 8},
                 {"100k", 100'000, 1},
                 {"1m", 1'000'000, 1}};
    for (const auto& size : sizes) {
      for (const bool sets : {false, true}) {
        const char* const verb = sets ? "sets" : "gets";
        Add(absl::StrCat("sizes/", size.name, "-", verb),
            absl::StrCat(size.pipeline, "-deep ", verb, " of ", size.bytes,
                         " bytes, meta protocol"),
            WithValues(size.bytes),
            {.pipeline = size.pipeline, .set_ratio = sets ? 1.0 : 0.0, .meta = true});
      }
    }
  }

  void AddTls() {
    const Setup small = WithValues(100, /*tls=*/true);
    const Setup large = WithValues(100'000, /*tls=*/true);
    Add("tls/pipelined", "32-deep pipelines, 10% sets, meta protocol", small, kPipelinedMeta);
    Add("tls/unpipelined", "64 unpipelined connections, 10% sets", small, kUnpipelined);
    Add("tls/100k-gets", "1-deep gets of 100000 bytes", large, {.set_ratio = 0});
    Add("tls/100k-sets", "1-deep sets of 100000 bytes", large, {.set_ratio = 1});
  }

  void AddRing(const std::string& suffix, std::uint32_t replicas, const std::string& copies) {
    const Setup setup{.keys = keys_, .nodes = 3, .replicas = replicas};
    const std::string where = ", 10% sets, through one node of three, " + copies;
    Add("ring/pipelined" + suffix, "32-deep pipelines" + where, setup, kPipelined);
    Add("ring/unpipelined" + suffix, "64 unpipelined connections" + where, setup, kUnpipelined);
  }

  void AddLatency() {
    const Setup setup{.keys = keys_ / 2};
    Add("latency/steady", "64 unpipelined connections, 10% sets", setup, kUnpipelined,
        Method::kSteadyLatency);
    Add("latency/growth", "32-deep sets of new keys into an empty server, whose index grows",
        {.memory_mib = Overfull(256).memory_mib}, kPipelinedSets, Method::kGrowthLatency)
        .keys = kEndlessKeys;

    // The new values, under keys of their own, would take three quarters of the cache.
    const Setup full = Overfull(64);
    LoadOptions& shift =
        Add("latency/pages",
            "64 unpipelined connections, 50% sets, while pages move to 1000-byte values", full,
            {.connections = 64, .set_ratio = 0.5}, Method::kPagesLatency);
    shift.keys = full.memory_mib * 750;
    shift.key_bytes += 1;
    shift.min_value_bytes = shift.max_value_bytes = 1000;

    Add("latency/backfill", "64 unpipelined connections, 10% sets, while a new node is back-filled",
        setup, kUnpipelined, Method::kBackfillLatency);
  }

  void AddFull() {
    for (const auto& [name, mib] : {std::pair{"full/small", 64}, std::pair{"full/large", 256}}) {
      const Setup setup = Overfull(mib);
      Add(name, absl::StrCat("32-deep sets of new keys into a full cache, -m ", setup.memory_mib),
          setup, kPipelinedSets, Method::kFullCost)
          .keys = kEndlessKeys;
    }
    Setup plain = Overfull(256);
    plain.tuned = false;
    Add("density/items", absl::StrCat("what a full cache holds, -m ", plain.memory_mib), plain, {},
        Method::kDensity);
  }

  const std::uint32_t keys_;
  std::vector<Shape> shapes_;
};

bool Names(const std::string& pattern, const Shape& shape) {
  return fnmatch(pattern.c_str(), shape.name.c_str(), FNM_LEADING_DIR) == 0;
}

}  // namespace

bool Shape::Admits(Contender::Kind kind) const {
  switch (kind) {
    case Contender::Kind::kHalocached:
      return true;
    case Contender::Kind::kMemcached:
      return setup.nodes == 0 && method != Method::kProtocols;
    case Contender::Kind::kTwemproxy:
      return setup.nodes > 0;
    case Contender::Kind::kLimit:
      break;
  }
  return setup.nodes == 0 && !setup.tls && method == Method::kCost;
}

absl::StatusOr<std::vector<Shape>> SelectShapes(const std::vector<std::string>& patterns,
                                                std::uint32_t keys) {
  std::vector<Shape> shapes = Catalogue(keys).shapes();
  if (patterns.empty()) return shapes;
  std::erase_if(shapes, [&](const Shape& shape) {
    return std::ranges::none_of(patterns,
                                [&](const auto& pattern) { return Names(pattern, shape); });
  });
  for (const std::string& pattern : patterns) {
    if (std::ranges::none_of(shapes, [&](const Shape& shape) { return Names(pattern, shape); })) {
      return absl::InvalidArgumentError(Quote(pattern) + " names no suite or shape. See --list.");
    }
  }
  return shapes;
}

}  // namespace halocache::bench
