#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "node/cache/cost.h"
#include "node/cache/ids.h"
#include "node/cache/item.h"
#include "node/cache/value/score.h"
#include "node/cache/value/usage.h"

namespace halocache::cache {

class Appraiser;
struct Sample;
struct Valuation;

struct PolicyOptions {
  std::string_view name = "sweep";  // One of PolicyNames().
  double reserved_share = 0.1;      // Of a class's items, under `reserved`. From 0 to 1.
};

// The pages that a policy works on. Each starts with PolicyStateBytes() bytes that are the policy's
// own, so its memory grows and shrinks with its class, and items carry nothing for it.
struct PolicyPages {
  PageSpace space;
  std::uint32_t chunks_per_page = 0;
  std::uint32_t chunk_bytes = 0;
  std::uint32_t history = 0;       // The evicted keys that each page has room to remember.
  Appraiser* appraiser = nullptr;  // Shared by all classes.

  // For a policy whose state has, at `offset`, an array of one T for each chunk.
  template <typename T>
  T& StateOf(ChunkId chunk, std::size_t offset = 0) const {
    return reinterpret_cast<T*>(space.MemoryOf(space.PageOf(chunk)) + offset)[space.SlotOf(chunk)];
  }
};

// What a policy is told of an item.
struct Resident {
  bool copy() const { return source >= Source::kCopy; }
  // A copy that nobody is known to read.
  bool spare() const { return source == Source::kCopy && frequency <= Usage::kOneUse; }

  std::uint64_t hash = 0;  // Of its key, and well mixed in the low 32 bits.
  Cost cost;
  std::size_t bytes = 0;
  FamilyId family = 0;
  std::uint8_t frequency = Usage::kOneUse;  // More if it has been read, or what it replaces had.
  std::uint16_t age = 0;                    // In ticks. More if it comes from another node.
  Source source = Source::kClient;
  bool refill = false;  // It is stored after a miss.
};

// What a policy takes from the Appraiser.
enum class Appraisal : std::uint8_t { kNone, kAge, kWorth };

// Chooses what one size class evicts. It sees chunk ids and never an item, so that the node and the
// offline simulator run the same code. A chain is known by its first chunk.
//
// Calls are made under the class's lock, but for Hit and Overwrite if the policy needs none.
class Policy {
 public:
  // Takes an item out of the cache and returns its key's hash, or returns nothing if it is in use.
  // It does not call back into the policy.
  using TryEvict = absl::FunctionRef<std::optional<std::uint64_t>(ChunkId)>;

  static constexpr unsigned kMaxRefusals = 16;
  static constexpr std::size_t kForesight = 16;

  virtual ~Policy() = default;

  virtual bool hits_need_lock() const { return true; }
  virtual bool overwrites_need_lock() const { return true; }
  // The size of a chunk's entry in the array at the start of a page, which is prefetched for Hit.
  virtual std::size_t slot_bytes() const = 0;

  // A page comes with its state zeroed, and goes once it has no item.
  virtual void AddPage(PageId /*page*/) {}
  virtual void RemovePage(PageId /*page*/) {}

  virtual void Insert(ChunkId chunk, const Resident& item) = 0;
  virtual void Hit(ChunkId chunk) = 0;
  virtual void Overwrite(ChunkId chunk, const Resident& item) = 0;
  // The item was deleted, expired or outgrew the class: its leaving says nothing of its worth.
  virtual void Remove(ChunkId chunk) = 0;
  // Whether to evict another item so as to save this one, whose page is being taken away.
  virtual bool IsWorthRescuing(ChunkId /*chunk*/) const { return true; }
  // The item keeps its standing in another chunk, which was free.
  virtual void Move(ChunkId from, ChunkId to) = 0;

  // Offers items to `try_evict`, least valuable first, and forgets the one that it takes. Returns
  // false if there is none, or after a bounded number of refusals.
  virtual bool Evict(TryEvict try_evict) = 0;

  // These let the cache misses of several evictions overlap. Foresee lists up to kForesight items
  // that Evict is likely to offer next, and is called again after that many evictions.
  virtual void Foresee(std::vector<ChunkId>& victims) = 0;
  virtual void PrefetchHistory(std::uint64_t /*hash*/) const {}

  // Orders copies among themselves. A policy without scores gives kLowestUseful to those that it
  // knows to be read.
  virtual Score ScoreOf(ChunkId /*chunk*/) const { return 0; }

  // These are for a policy whose items are appraised. UsageOf needs only the key's lock, and is for
  // Appraisal::kWorth.
  virtual Usage UsageOf(ChunkId /*chunk*/) const { return {}; }
  // Of the item that Evict would offer first.
  virtual std::optional<Usage> PeekVictim() { return std::nullopt; }
  // Each census begins with the one, and ends with the other.
  virtual void Survey(Sample& /*sample*/) {}
  virtual void Heed(const Valuation& /*valuation*/) {}
};

std::vector<std::string_view> PolicyNames();
Appraisal AppraisalOf(const PolicyOptions& options);

// The bytes that the policy needs at the start of a page of `chunks`.
std::size_t PolicyStateBytes(const PolicyOptions& options, std::size_t chunks, std::size_t history);

std::unique_ptr<Policy> MakePolicy(const PolicyOptions& options, const PolicyPages& pages);

}  // namespace halocache::cache
