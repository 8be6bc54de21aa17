#include "node/cache/storage.h"

#include <bit>
#include <mutex>
#include <optional>
#include <random>
#include <utility>

#include "node/cache/prefetch.h"
#include "node/cache/slabs/chain.h"
#include "node/cache/value/stem.h"

namespace halocache::cache {
namespace {

std::size_t StripesFor(const Options& options) {
  return std::bit_floor(std::clamp<std::size_t>(options.memory_bytes >> 19, 16, 1024));
}

std::uint64_t RandomSeed() {
  std::random_device device;
  return std::uniform_int_distribution<std::uint64_t>()(device);
}

// With the stripe locked no loan can begin, and none needs a lock to end.
void AwaitLoans(const Stripe& stripe, const Item& item) {
  DCHECK(stripe.lock.HeldByThisThread());
  if (item.value_size() < Loan::kMinBytes) return;
  for (unsigned attempt = 0; stripe.loans.load(std::memory_order_acquire) != 0; ++attempt) {
    BackOff(attempt);
  }
}

void CountRemoval(ClassCounters& counters, const Item& item, bool dead, UnixTime now) {
  if (dead) {
    ++counters.reclaimed;
    counters.reclaimed_unfetched += item.fetched() ? 0 : 1;
  } else if (item.copy()) {
    ++counters.copies_evicted;
  } else {
    ++counters.evicted;
    counters.evicted_unfetched += item.fetched() ? 0 : 1;
    counters.evicted_with_expiry += item.expiry() == kNever ? 0 : 1;
    counters.last_evicted_idle_seconds = item.IdleSeconds(now);
  }
}

// A copy is of use only if its owner fails, so it is evicted as if it cost a quarter as much.
Cost Discounted(Cost cost) {
  return Cost::FromCode(std::max(cost.code() - 2 * Cost::kStepsPerDoubling, 0));
}

}  // namespace

Storage::Storage(const Options& options, Geometry geometry, std::unique_ptr<Arena> arena)
    : geometry_(std::move(geometry)),
      arena_(std::move(arena)),
      evicts_(options.evict),
      appraisal_(options.evict ? AppraisalOf(options.eviction) : Appraisal::kNone),
      appraiser_(std::make_unique<Appraiser>(options.memory_bytes)),
      seed_(options.hash_seed ? *options.hash_seed : RandomSeed()),
      quota_(options.copy_share, options.memory_bytes),
      stripes_(StripesFor(options)),
      index_(stripes_.size(), [this] { return MemoryOf(*arena_->Take()); }),
      meter_(options),
      page_policy_(MakePagePolicy(options, geometry_)),
      turnover_(options.memory_bytes),
      intake_(options.memory_bytes) {
  for (const ClassLayout& layout : geometry_.classes()) {
    const auto id = static_cast<ClassId>(classes_.size());
    classes_.push_back(
        std::make_unique<SlabClass>(id, layout, options.eviction, *arena_, *appraiser_, quota_));
    samplings_[id] = page_policy_->SamplingOf(id);
  }
  slot_bytes_ = classes_.front()->slot_bytes();
}

void Storage::Prefetch(std::span<const Hash> hashes) const {
  for (const Hash hash : hashes) __builtin_prefetch(&StripeOf(hash), 1);
  Index::Guesses guesses;
  index_.Guess(hashes, guesses);
  PrefetchChunks({guesses.chunks.data(), guesses.chunk_count});
  for (std::size_t i = 0; i < guesses.absent_count; ++i) {
    meter_.Prefetch(guesses.absent[i]);
    appraiser_->Prefetch(guesses.absent[i]);
  }
}

void Storage::PrefetchChunks(std::span<const ChunkId> chunks) const {
  const PageSpace& space = arena_->space();
  Prefetches lines;
  for (const ChunkId chunk : chunks) {
    const std::byte* start = arena_->AddressOf(chunk);
    const std::size_t bytes =
        std::min<std::size_t>(arena_->FormatOf(chunk).chunk_bytes, Prefetches::kMaxRangeBytes);
    lines.Add(space.MemoryOf(space.PageOf(chunk)) + space.SlotOf(chunk) * slot_bytes_);
    lines.AddRange(start, bytes);
  }
}

void Storage::AwaitKeyLocks() {
  for (Stripe& stripe : stripes_) {
    const std::lock_guard lock(stripe.lock);
  }
}

void Storage::SampleHit(ClassId id, Hash hash, ChunkId chunk) {
  SlabClass& size_class = *classes_[id];
  if (learns()) appraiser_->TrustIn(size_class.UsageOf(chunk).family).CountRead();
  const Item& item = arena_->item(chunk);
  const std::lock_guard lock(size_class);
  page_policy_->OnHit(id, {hash, meter_.Weigh(item.cost()), item.bytes()});
}

void Storage::NoteUpdate(Hash hash, Stripe& stripe, ChunkId chunk) {
  DCHECK(HoldsKey(hash) && &stripe == &StripeOf(hash));
  SlabClass& size_class = ClassOf(chunk);
  if (learns() && samplings_[size_class.id()].Takes(hash, stripe.NextChance())) {
    appraiser_->TrustIn(size_class.UsageOf(chunk).family).CountUpdate();
  }
}

void Storage::set_heritage(std::function<bool(std::string_view key)> is_owned) {
  const std::lock_guard lock(heritage_lock_);
  heritage_ = std::move(is_owned);
  has_heritage_ = heritage_ != nullptr;
}

bool Storage::IsInherited(std::string_view key) {
  if (!has_heritage_) return false;
  const std::lock_guard lock(heritage_lock_);
  return heritage_ != nullptr && heritage_(key);
}

void Storage::SetCopy(ChunkId chunk, bool copy) {
  if (arena_->item(chunk).copy() == copy) return;
  SlabClass& size_class = ClassOf(chunk);
  const std::lock_guard lock(size_class);
  Refile(size_class, chunk);
}

void Storage::Refile(SlabClass& size_class, ChunkId chunk) {
  const Item& item = arena_->item(chunk);
  const Source source = item.copy() ? Source::kHandOver : Source::kCopy;
  size_class.Refile(
      chunk, DescribeReplica(KeyOf(chunk), item.cost(), item.bytes(), source, StandingOf(chunk)),
      ChunksOf(chunk));
}

Resident Storage::DescribeReplica(const Key& key, Cost cost, std::size_t bytes, Source source,
                                  Standing standing) {
  DCHECK(HoldsKey(key.hash) && source != Source::kClient);
  Resident item{.hash = key.hash,
                .bytes = bytes,
                .frequency = std::max<std::uint8_t>(standing.frequency, Usage::kOneUse),
                .age = standing.age,
                .source = source};
  // The appraiser discounts copies by itself.
  item.cost = meter_.Weigh(item.spare() && !learns() ? Discounted(cost) : cost);
  if (!learns()) return item;
  if (item.copy()) {
    item.family = appraiser_->families().Find(0, bytes, Origin::kCopy);
  } else if (standing.origin < Origin::kHandedOver) {
    item.family = appraiser_->families().Find(StemOf(key.text), bytes, standing.origin);
  } else {
    item.family = appraiser_->GuessFamily(StemOf(key.text), bytes, cost);
  }
  return item;
}

Standing Storage::StandingOf(ChunkId chunk) const {
  const Usage usage = ClassOf(chunk).UsageOf(chunk);
  if (!usage.live()) {
    const unsigned uses = arena_->item(chunk).fetched() ? 2 : 1;
    return {.frequency = static_cast<std::uint8_t>(uses * Usage::kOneUse)};
  }
  return {
      static_cast<std::uint8_t>(usage.frequency),
      std::min(appraiser_->families().origin(usage.family), Origin::kHandedOver),
      static_cast<std::uint16_t>(std::min(appraiser_->now().Since(usage.last), Standing::kMaxAge))};
}

Score Storage::ScoreOf(ChunkId chunk) const {
  if (learns()) return appraiser_->ScoreOf(ClassOf(chunk).UsageOf(chunk), appraiser_->now());
  const Item& item = arena_->item(chunk);
  return static_cast<Score>((item.fetched() ? kLowestProtected : kLowestUseful) -
                            EighthsOfLog2(item.IdleSeconds(now()) + 1));
}

// Without scores, a new item is just better than those of its kind that are here. See
// Policy::ScoreOf.
Score Storage::ScoreOf(const Resident& item) const {
  if (!learns()) return static_cast<Score>((item.spare() ? 0 : kLowestUseful) + 1);
  return appraiser_->ScoreOf(
      appraiser_->UsageOf(item.family, item.cost, item.bytes, item.frequency, item.age),
      appraiser_->now());
}

bool Storage::GrowIndex(Hash hash) {
  const auto prefetch = [this](ChunkId chunk) {
    __builtin_prefetch(arena_->AddressOf(chunk));
    __builtin_prefetch(arena_->AddressOf(chunk) + 2 * sizeof(Item));
  };
  const auto hash_of = [this](ChunkId chunk) { return KeyOf(chunk).hash; };
  while (!index_.HasRoom(hash)) {
    if (index_.Split(hash, prefetch, hash_of)) continue;
    const std::optional<PageId> page = arena_->Take();
    if (!page) return false;
    index_.AddMemory(MemoryOf(*page));
  }
  return true;
}

Storage::Allocation Storage::Allocate(const Key& key, const Shape& shape, const Resident& item,
                                      ChunkId spared, Alternatives alternatives) {
  DCHECK(HoldsKey(key.hash));
  SlabClass& size_class = *classes_[shape.size_class];
  if (turnover_.IsOverdue() || intake_.IsOverdue()) return {.shortage = {Shortage::kCensus}};
  const Need need{size_class, item, shape.chunks, spared, StripeOf(key.hash), alternatives};
  const std::lock_guard lock(size_class);
  while (size_class.free_chunks() < shape.chunks) {
    const std::optional<Shortage> shortage = FreeChunks(need);
    CountEvictions(size_class, item.source);
    if (shortage) return {.shortage = *shortage};
  }
  page_policy_->OnInsert(shape.size_class, item, shape.chunks);
  Allocation allocation;
  allocation.chunk = size_class.Allocate(key.text, item, shape.chunks, allocation.rest);
  return allocation;
}

std::optional<Shortage> Storage::FreeChunks(const Need& need) {
  SlabClass& size_class = need.size_class;
  if (const std::optional<PageId> page = arena_->Take()) {
    size_class.AddPage(*page);
    CountTurnover(1, need.item.source);
    return std::nullopt;
  }
  if (need.alternatives.reclaim && size_class.due().load(std::memory_order_relaxed) <= now()) {
    return Shortage{Shortage::kUnreclaimed};
  }
  if (!MayEvictOwned(need.item.source)) return ReplaceCopy(need);
  if (need.item.copy() && !size_class.SpendDisplacement()) return ReplaceCopy(need);
  if (!quota_.MustYield()) return EvictByPolicy(need);

  const bool has_copies = size_class.copy_chunks() > 0;
  const Score at_stake = has_copies ? size_class.LowestCopy().score : kScoreEnd;
  if (const std::optional<Shortage> shortage = SeekLesserCopies(need, at_stake)) return shortage;
  const CopyEviction eviction = EvictCopy(size_class, kScoreEnd, need.spared, &need.stripe);
  if (eviction == CopyEviction::kDone) return std::nullopt;
  if (eviction == CopyEviction::kBusy) return Shortage{Shortage::kBusy};
  const std::optional<Shortage> shortage =
      has_copies ? SeekLesserCopies(need, kScoreEnd) : std::nullopt;
  return shortage ? shortage : EvictByPolicy(need);
}

std::optional<Shortage> Storage::ReplaceCopy(const Need& need) {
  SlabClass& size_class = need.size_class;
  const Score score = ScoreOf(need.item);
  const Score at_stake =
      size_class.copy_chunks() > 0 ? std::min(score, size_class.LowestCopy().score) : score;
  if (const std::optional<Shortage> shortage = SeekLesserCopies(need, at_stake)) return shortage;
  const bool could_fit = size_class.free_chunks() + size_class.copy_chunks() >= need.chunks;
  if (could_fit && EvictCopy(size_class, score, need.spared, &need.stripe) == CopyEviction::kDone) {
    return std::nullopt;
  }
  return Shortage{Shortage::kNotWorthIt};
}

// In a node that is full of its own items, the page policy moves memory between copies too.
std::optional<Shortage> Storage::SeekLesserCopies(const Need& need, Score at_stake) {
  const bool owned_at_stake = at_stake == kScoreEnd;
  if (!need.alternatives.copies || (quota_.full() && !owned_at_stake)) return std::nullopt;
  const bool urgent = owned_at_stake && !quota_.full();
  if (!urgent && !need.size_class.TakeTurnToLook()) return std::nullopt;
  return Shortage{.kind = Shortage::kCopies, .claim = {at_stake}};
}

std::optional<Shortage> Storage::EvictByPolicy(const Need& need) {
  SlabClass& size_class = need.size_class;
  const auto pages_for = [](std::size_t chunks) {
    return Shortage{Shortage::kClassPages, static_cast<std::uint32_t>(chunks)};
  };
  if (!evicts_) return pages_for(need.chunks - size_class.free_chunks());
  const bool spares_own = need.spared != kNoChunk && &ClassOf(need.spared) == &size_class;
  const std::size_t needed = need.chunks + (spares_own ? ChunksOf(need.spared) : 0);
  if (size_class.open_chunks() < needed) return pages_for(needed - size_class.open_chunks());

  if (const std::optional<Usage> victim = size_class.policy().PeekVictim()) {
    const Claim claim = appraiser_->ClaimOf(*victim);
    if (page_policy_->MayGrant(size_class.id(), claim, need.chunks) &&
        need.alternatives.claim_page) {
      return Shortage{.kind = Shortage::kGoodVictim, .claim = claim};
    }
    if (need.item.source == Source::kHandOver && learns() && ScoreOf(need.item) < claim.score) {
      return Shortage{Shortage::kNotWorthIt};
    }
  }
  if (!EvictOne(size_class, need.spared, &need.stripe)) return Shortage{Shortage::kBusy};
  if (need.item.source == Source::kClient) size_class.EarnDisplacement(quota_.share());
  return std::nullopt;
}

void Storage::CountTurnover(std::size_t pages, Source cause) {
  if (pages == 0 || appraisal_ == Appraisal::kNone) return;
  (cause == Source::kClient ? turnover_ : intake_).Add(pages * geometry_.page_bytes());
}

Storage::CopyEviction Storage::EvictCopy(SlabClass& size_class, Score bar, ChunkId spared,
                                         const Stripe* held) {
  constexpr unsigned kMaxTries = 128;
  bool busy = false;
  for (unsigned tries = 0; tries < kMaxTries && size_class.copy_chunks() > 0; ++tries) {
    const auto [chunk, score] = size_class.LowestCopy();
    if (score >= bar) {
      size_class.PassOverCopy();  // Else one that is unusually good would keep all others out.
      break;
    }
    PrepareEvictions(size_class.policy(), size_class.BeginCopyEviction(now()));
    size_class.PassOverCopy();
    if (chunk == spared) continue;
    const Key key = KeyOf(chunk);
    Stripe& stripe = StripeOf(key.hash);
    std::unique_lock lock(stripe.lock, std::defer_lock);
    if (&stripe != held && !lock.try_lock()) {
      busy = true;
    } else if (const bool dead = IsDead(arena_->item(chunk)); !dead && IsInherited(key.text)) {
      Refile(size_class, chunk);
    } else {
      Remove(size_class, key.hash, chunk, dead);
      size_class.policy().Remove(chunk);
      return CopyEviction::kDone;
    }
  }
  return busy ? CopyEviction::kBusy : CopyEviction::kNone;
}

bool Storage::EvictOne(SlabClass& size_class, ChunkId spared, const Stripe* held) {
  DCHECK(size_class.HeldByThisThread());
  DCHECK(held == nullptr || held->lock.HeldByThisThread());
  PrepareEvictions(size_class.policy(), size_class.BeginEviction(now()));
  return size_class.policy().Evict([&](ChunkId chunk) -> std::optional<std::uint64_t> {
    if (chunk == spared) return std::nullopt;
    const Key victim = KeyOf(chunk);
    const Removal removal = TryRemove(size_class, victim, chunk, /*evict=*/true, held);
    return removal == Removal::kRemoved ? std::optional(victim.hash) : std::nullopt;
  });
}

// An eviction reads the victim's key, and then what its hash leads to.
void Storage::PrepareEvictions(const Policy& policy, std::span<const ChunkId> victims) const {
  if (victims.empty()) return;
  PrefetchChunks(victims);
  std::array<Hash, Policy::kForesight> buffer;
  const std::span hashes = std::span(buffer).first(victims.size());
  std::ranges::transform(victims, hashes.begin(), [this](ChunkId id) { return KeyOf(id).hash; });
  index_.Prefetch(hashes);
  for (const Hash hash : hashes) policy.PrefetchHistory(hash);
}

std::size_t Storage::ChunksOf(ChunkId chunk) const {
  const Item& item = arena_->item(chunk);
  return item.chained() ? geometry_.ChunksInChain(item.bytes()) : 1;
}

void Storage::Release(const Stripe& stripe, ChunkId chunk) {
  DCHECK(&stripe == &StripeOf(KeyOf(chunk).hash) && stripe.lock.HeldByThisThread());
  SlabClass& size_class = ClassOf(chunk);
  const Item& item = arena_->item(chunk);
  AwaitLoans(stripe, item);
  const bool dead = IsDead(item);
  const std::lock_guard lock(size_class);
  if (dead) CountRemoval(size_class.counters(), item, dead, now());
  size_class.policy().Remove(chunk);
  size_class.Free(chunk);
}

void Storage::NoteExpiry(ChunkId chunk, UnixTime expiry) {
  DCHECK(HoldsKey(KeyOf(chunk).hash));
  if (expiry == kNever) return;
  Page& page = arena_->page(arena_->space().PageOf(chunk));
  expiry = std::max<UnixTime>(expiry, Page::kVoided + 1);
  BringForward(page.due, expiry);
  BringForward(ClassOf(chunk).due(), std::max(expiry, page.rests_until.load()));
}

Storage::Removal Storage::TryRemove(SlabClass& size_class, const Key& key, ChunkId chunk,
                                    bool evict, const Stripe* held) {
  DCHECK(size_class.HeldByThisThread() && &size_class == &ClassOf(chunk));
  Stripe& stripe = StripeOf(key.hash);
  std::unique_lock lock(stripe.lock, std::defer_lock);
  if (&stripe != held && !lock.try_lock()) return Removal::kInUse;

  const Item& item = arena_->item(chunk);
  const bool dead = IsDead(item);
  if (!dead && !evict) return Removal::kAlive;
  Remove(size_class, key.hash, chunk, dead);
  return Removal::kRemoved;
}

void Storage::TryClear(SlabClass& size_class, Hash hash, ChunkId chunk, bool rescue) {
  DCHECK(size_class.HeldByThisThread() && &size_class == &ClassOf(chunk));
  const std::unique_lock lock(StripeOf(hash).lock, std::try_to_lock);
  if (!lock) return;

  // A void item must not move to a page that the reclaimer has passed. A rule that comes after this
  // check waits for the stripe before it marks the pages.
  if (const bool dead = IsDead(arena_->item(chunk)); dead || !rescue) {
    Remove(size_class, hash, chunk, dead);
    return size_class.policy().Remove(chunk);
  }
  AwaitLoans(StripeOf(hash), arena_->item(chunk));
  const ChunkId moved = size_class.Relocate(chunk);
  if (moved == chunk) return;
  index_.Replace(hash, chunk, moved);
  NoteExpiry(moved, arena_->item(moved).expiry());
  ++size_class.counters().rescued;
}

void Storage::NoteEviction(SlabClass& size_class, Hash hash, ChunkId chunk) {
  const std::size_t chunks = ChunksOf(chunk);
  page_policy_->OnEvict(size_class.id(), hash, chunks);
  size_class.NoteEvicted(chunks);
  const Item& item = arena_->item(chunk);
  if (!item.copy()) quota_.NoteOwnedEviction();
  if (learns() && appraiser_->Samples(item.bytes(), StripeOf(hash).NextChance())) {
    appraiser_->NoteEviction(hash, size_class.UsageOf(chunk), item.expiry());
  }
}

void Storage::Remove(SlabClass& size_class, Hash hash, ChunkId chunk, bool dead) {
  DCHECK(size_class.HeldByThisThread() && HoldsKey(hash));
  AwaitLoans(StripeOf(hash), arena_->item(chunk));
  CountRemoval(size_class.counters(), arena_->item(chunk), dead, now());
  if (!dead) NoteEviction(size_class, hash, chunk);
  index_.Erase(hash, chunk);
  size_class.Free(chunk);
}

}  // namespace halocache::cache
