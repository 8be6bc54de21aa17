#include <algorithm>
#include <cstdlib>
#include <random>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "node/cache/cache.h"
#include "node/cache/eviction/policy.h"
#include "node/cache/value/census.h"
#include "tools/halobench/simulate/simulated_cache.h"
#include "tools/halobench/workload/miss_tally.h"

namespace halocache::bench {
namespace {

cache::Cost CostOf(const Request& request) {
  return cache::Cost::FromMicroseconds(request.cost_us.value_or(MissTally::kUnstatedCostUs));
}

// A policy on its own. All its chunks are on one page, which holds nothing but its state.
class LonePolicy final : public SimulatedCache {
 public:
  using Memory = std::unique_ptr<void, decltype(&std::free)>;

  static absl::StatusOr<std::unique_ptr<SimulatedCache>> Create(const cache::PolicyOptions& options,
                                                                std::uint32_t chunks) {
    // calloc leaves untouched what a short trace never fills.
    Memory page(std::calloc(1 + cache::PolicyStateBytes(options, chunks, HistoryOf(chunks)), 1),
                std::free);
    if (page == nullptr) {
      return absl::ResourceExhaustedError(absl::StrCat("no memory to simulate ", chunks, " items"));
    }
    return std::make_unique<LonePolicy>(options, chunks, std::move(page));
  }

  LonePolicy(const cache::PolicyOptions& options, std::uint32_t chunks, Memory page)
      : page_(std::move(page)),
        inserts_per_tick_(std::max<std::size_t>(4, chunks / cache::Tick::kPerTurnover)),
        appraiser_(inserts_per_tick_ * cache::Tick::kPerTurnover * kChunkBytes),
        pages_{{.base = static_cast<std::byte*>(page_.get()), .slot_bits = 31},
               chunks,
               kChunkBytes,
               HistoryOf(chunks),
               &appraiser_},
        family_(appraiser_.families().Find(0, kChunkBytes, cache::Origin::kStatedRefill)),
        appraisal_(cache::AppraisalOf(options)),
        policy_(cache::MakePolicy(options, pages_)) {
    policy_->AddPage(kPage);
  }

  bool Access(const Request& request, std::uint64_t hash) override {
    if (const auto found = chunks_.find(hash); found != chunks_.end()) {
      policy_->Hit(found->second);
      return true;
    }
    appraiser_.NoteMiss(hash, 0);
    appraiser_.NoteStore(hash);
    if (++inserts_ % inserts_per_tick_ == 0) TakeCensus();
    if (const std::optional<cache::ChunkId> chunk = Allocate()) {
      hashes_[pages_.space.SlotOf(*chunk)] = hash;
      chunks_[hash] = *chunk;
      policy_->Insert(*chunk, {.hash = hash,
                               .cost = CostOf(request),
                               .bytes = kChunkBytes,
                               .family = family_,
                               .refill = true});
    }
    return false;
  }

 private:
  static constexpr cache::PageId kPage{0};
  static constexpr std::uint32_t kChunkBytes = 512;

  static std::uint32_t HistoryOf(std::uint32_t chunks) {
    return std::min<std::uint64_t>(4 * std::uint64_t{chunks}, UINT32_MAX);
  }

  std::optional<cache::ChunkId> Allocate() {
    if (hashes_.size() < pages_.chunks_per_page) {
      hashes_.emplace_back();
      return pages_.space.ChunkAt(kPage, hashes_.size() - 1);
    }
    std::optional<cache::ChunkId> freed;
    policy_->Evict([&](cache::ChunkId victim) {
      freed = victim;
      const std::uint64_t hash = hashes_[pages_.space.SlotOf(victim)];
      chunks_.erase(hash);
      if (appraisal_ == cache::Appraisal::kWorth && appraiser_.Samples(kChunkBytes, chance_())) {
        appraiser_.NoteEviction(hash, policy_->UsageOf(victim), cache::kNever);
      }
      return std::optional(hash);
    });
    return freed;
  }

  void TakeCensus() {
    if (appraisal_ != cache::Appraisal::kWorth) return;
    sample_.items.clear();
    sample_.wanted = cache::SampleSize(hashes_.size(), /*share_of_memory=*/1);
    sample_.population = hashes_.size();
    sample_.pages = 1;
    sample_.used_pages = static_cast<float>(hashes_.size()) / pages_.chunks_per_page;
    policy_->Survey(sample_);
    policy_->Heed(census_.Take({&sample_, 1}, 1, 0).front());
  }

  Memory page_;
  const std::size_t inserts_per_tick_;
  cache::Appraiser appraiser_;
  cache::Census census_{appraiser_};
  cache::Sample sample_;
  cache::PolicyPages pages_;
  const cache::FamilyId family_;
  const cache::Appraisal appraisal_;
  std::size_t inserts_ = 0;
  std::mt19937 chance_;
  std::unique_ptr<cache::Policy> policy_;
  absl::flat_hash_map<std::uint64_t, cache::ChunkId> chunks_;
  std::vector<std::uint64_t> hashes_;  // By slot.
};

// The node's cache, on a clock that the requests drive.
class WholeCache final : public SimulatedCache {
 public:
  static absl::StatusOr<std::unique_ptr<SimulatedCache>> Create(const cache::PolicyOptions& options,
                                                                std::size_t bytes) {
    absl::StatusOr<std::unique_ptr<cache::Cache>> created =
        cache::Cache::Create({.memory_bytes = bytes, .eviction = options, .hash_seed = 0}, kStart);
    if (!created.ok()) return created.status();
    return std::make_unique<WholeCache>(*std::move(created));
  }

  explicit WholeCache(std::unique_ptr<cache::Cache> cache) : cache_(std::move(cache)) {}

  bool Access(const Request& request, std::uint64_t /*hash*/) override {
    if (++requests_ % kRequestsPerMaintenance == 0) {
      cache_->AdvanceTo(kStart + requests_ / kRequestsPerSecond);
      cache_->Maintain();
    }
    cache::Entry entry(*cache_, cache_->KeyOf(request.key));
    if (entry) {
      entry.Hit();
      return true;
    }
    entry.Miss();
    if (request.value_bytes > kMaxValueBytes) return false;
    static const std::string kFiller(kMaxValueBytes, 'v');
    const cache::Contents contents{.value = {kFiller.data(), request.value_bytes},
                                   .cost = CostOf(request)};
    while (entry.Store(contents) == cache::Entry::Outcome::kRetry) {
    }
    return false;
  }

 private:
  static constexpr cache::UnixTime kStart = 1'000'000'000;
  static constexpr std::uint64_t kRequestsPerSecond = 100'000;
  static constexpr std::uint64_t kRequestsPerMaintenance = 100;

  std::unique_ptr<cache::Cache> cache_;
  std::uint64_t requests_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<SimulatedCache>> MakeNodeCache(std::string_view policy,
                                                              CapacityUnit unit,
                                                              std::uint64_t capacity) {
  const cache::PolicyOptions options{.name = policy};
  return unit == CapacityUnit::kItems ? LonePolicy::Create(options, capacity)
                                      : WholeCache::Create(options, capacity);
}

}  // namespace halocache::bench
