#include "node/cache/cache.h"

#include <algorithm>
#include <array>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"

namespace halocache::cache {
namespace {

absl::Status CheckMemory(std::size_t bytes) {
  if (bytes >= Options::kMinMemoryBytes && bytes <= Options::kMaxMemoryBytes) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(absl::StrCat("the memory limit must be from ",
                                                 Options::kMinMemoryBytes >> 20, " to ",
                                                 Options::kMaxMemoryBytes >> 20, " MiB"));
}

}  // namespace

absl::StatusOr<std::unique_ptr<Cache>> Cache::Create(const Options& options, UnixTime now) {
  if (absl::Status status = CheckMemory(options.memory_bytes); !status.ok()) return status;
  if (std::ranges::count(PolicyNames(), options.eviction.name) == 0) {
    return absl::InvalidArgumentError(
        absl::StrCat("there is no eviction policy '", std::string(options.eviction.name), "'"));
  }
  if (std::ranges::count(PagePolicyNames(), options.page_policy) == 0) {
    return absl::InvalidArgumentError(
        absl::StrCat("there is no page policy '", std::string(options.page_policy), "'"));
  }
  Geometry geometry(options);
  absl::StatusOr<std::unique_ptr<Arena>> arena = Arena::Create(geometry, options.memory_bytes);
  if (!arena.ok()) return arena.status();
  std::unique_ptr<Cache> cache(new Cache(options, std::move(geometry), *std::move(arena)));
  cache->AdvanceTo(now);
  return cache;
}

Cache::Cache(const Options& options, Geometry geometry, std::unique_ptr<Arena> arena)
    : options_(options),
      storage_(options, std::move(geometry), std::move(arena)),
      automove_(options.page_policy != "off") {}

void Cache::Prefetch(std::span<const Key> keys) const {
  std::array<Hash, Index::kMaxGuesses> hashes;
  for (auto key = keys.begin(); key != keys.end();) {
    std::size_t count = 0;
    for (; key != keys.end() && count < hashes.size(); ++key) {
      if (!key->text.empty()) hashes[count++] = key->hash;
    }
    storage_.Prefetch({hashes.data(), count});
  }
}

void Cache::Tick(UnixTime now) {
  const std::lock_guard lock(time_mutex_);
  if (now <= storage_.now()) return;
  if (flush_time_ <= now) FlushNow();  // First, so that nobody sees its time come without it.
  storage_.set_now(now);
}

void Cache::FlushAt(UnixTime time) {
  const std::lock_guard lock(time_mutex_);
  flush_time_ = time;
  if (time <= now()) FlushNow();
}

void Cache::FlushNow() {
  DCHECK(time_mutex_.HeldByThisThread());
  flush_time_ = kNever;
  reclaimer_.NoteRule(storage_.stamps().VoidAll());
}

void Cache::Forget(const KeyRanges& keys) { reclaimer_.NoteRule(storage_.stamps().Void(keys)); }

bool Cache::Maintain() {
  DCHECK(HeldLocks::None());
  if (surveyor_.Step() || reassigner_.Step() || mover_.FollowPlan() || reclaimer_.Step() ||
      mover_.ReleaseEmptyPage())
    return true;

  Arena& arena = storage_.arena();
  if (arena.taken_pages() <= arena.limit_pages()) return automove_ && mover_.Plan();
  const std::optional<PageId> page = mover_.TakeFromAny(nullptr);
  if (page) arena.Give(*page);
  return page.has_value();
}

absl::Status Cache::SetMemoryLimit(std::size_t bytes) {
  if (absl::Status status = CheckMemory(bytes); !status.ok()) return status;
  if (const std::size_t index_bytes = storage_.index().bytes(); bytes < 2 * index_bytes) {
    return absl::FailedPreconditionError(
        absl::StrCat("the index cannot shrink, so the limit must be at least ",
                     (2 * index_bytes >> 20) + 1, " MiB"));
  }
  absl::Status status = storage_.arena().SetLimit(bytes);
  if (!status.ok()) return status;
  storage_.turnover().Resize(bytes);
  storage_.intake().Resize(bytes);
  storage_.quota().Resize(bytes);
  return status;
}

bool Cache::MovePage(std::optional<ClassId> from, ClassId to) {
  DCHECK(from.value_or(to) < storage_.classes().size() && to < storage_.classes().size());
  return mover_.Move(from ? storage_.classes()[*from].get() : nullptr, *storage_.classes()[to]);
}

// Asked before making room, so that a store that must fail does not empty the cache first.
bool Cache::CouldHold(std::size_t bytes) {
  const std::size_t index_pages = storage_.index().bytes() / geometry().page_bytes();
  const std::size_t pages = std::max(storage_.arena().limit_pages(), index_pages) - index_pages;
  return geometry().ChunksInChain(bytes) < pages * geometry().classes().back().chunks_per_page;
}

bool Cache::Relieve(Shortage shortage, SlabClass& size_class, Source source, unsigned attempt) {
  DCHECK(HeldLocks::None());
  if (shortage.kind == Shortage::kBusy) {
    BackOff(attempt);
    return true;
  }
  if (shortage.kind == Shortage::kUnreclaimed) {
    reclaimer_.StepFor(size_class);
    return true;
  }
  if (shortage.kind == Shortage::kCensus) {
    surveyor_.Step();
    return true;
  }
  if (shortage.kind == Shortage::kGoodVictim) return mover_.Press(size_class, shortage.claim);
  if (shortage.kind == Shortage::kCopies) {
    return mover_.MoveFromCopies(size_class, shortage.claim.score);
  }
  if (shortage.kind == Shortage::kIndexPage && !storage_.MayEvictOwned(source)) {
    return SupplyIndex(source);
  }
  // Where nothing may be evicted, other classes' dead items are the only source of a page.
  if (!storage_.evicts()) reclaimer_.CatchUp();
  if (shortage.kind == Shortage::kClassPages ? mover_.Supply(size_class, shortage.chunks)
                                             : SupplyIndex(source)) {
    return true;
  }
  // Where anything may be evicted, the pages are only in other threads' hands for the moment.
  if (storage_.evicts()) BackOff(attempt);
  return storage_.evicts();
}

bool Cache::SupplyIndex(Source source) {
  const std::optional<PageId> page =
      storage_.MayEvictOwned(source) ? mover_.TakeFromAny(nullptr) : mover_.TakeFromCopies(nullptr);
  if (page) storage_.index().AddMemory(storage_.MemoryOf(*page));
  return page.has_value();
}

std::optional<Hash> Cache::Scan(Hash cursor, absl::FunctionRef<void(const Item&, ClassId)> visit) {
  const Arena& arena = storage_.arena();
  std::vector<ChunkId> chunks;
  const std::lock_guard lock(storage_.StripeOf(cursor).lock);
  const Hash next = storage_.index().ListSegment(cursor, chunks);
  for (const ChunkId chunk : chunks) __builtin_prefetch(arena.AddressOf(chunk));
  for (const ChunkId chunk : chunks) {
    const Item& item = arena.item(chunk);
    if (!storage_.IsDead(item)) visit(item, arena.FormatOf(chunk).size_class);
  }
  return next == 0 ? std::nullopt : std::optional(next);
}

Stats Cache::slab_stats() {
  DCHECK(HeldLocks::None());
  const Arena& arena = storage_.arena();
  const std::size_t limit = arena.limit_pages();
  Stats stats{.limit_bytes = limit * geometry().page_bytes(),
              .page_bytes = geometry().page_bytes(),
              .free_pages = limit - std::min(limit, arena.taken_pages()),
              .index_bytes = storage_.index().bytes(),
              .copy_bytes = storage_.quota().bytes(),
              .pages_moved = mover_.pages_moved()};
  stats.classes.reserve(storage_.classes().size());
  for (const auto& size_class : storage_.classes()) {
    const std::lock_guard lock(*size_class);
    stats.classes.push_back(size_class->stats());
  }
  return stats;
}

Stats Cache::stats() {
  Stats stats = slab_stats();
  for (Stripe& stripe : storage_.stripes()) {
    const std::lock_guard lock(stripe.lock);
    stats.saved_microseconds += static_cast<std::uint64_t>(stripe.ledger.saved_microseconds);
    stats.missed_microseconds += static_cast<std::uint64_t>(stripe.ledger.missed_microseconds);
  }
  return stats;
}

void Cache::ResetCounters() {
  for (const auto& size_class : storage_.classes()) {
    const std::lock_guard lock(*size_class);
    size_class->counters() = {};
  }
  for (Stripe& stripe : storage_.stripes()) {
    const std::lock_guard lock(stripe.lock);
    stripe.ledger.saved_microseconds = 0;
    stripe.ledger.missed_microseconds = 0;
  }
}

}  // namespace halocache::cache
