#include "node/cache/entry.h"

#include <algorithm>
#include <mutex>

#include "node/cache/cache.h"
#include "node/cache/value/stem.h"

namespace halocache::cache {

void Entry::SetExpiry(UnixTime expiry) {
  DCHECK(item_ != nullptr);
  item_->set_expiry(expiry);
  storage_.NoteExpiry(chunk_, expiry);
  storage_.NoteUpdate(key_.hash, stripe_, chunk_);
}

void Entry::Erase() {
  DCHECK(item_ != nullptr);
  storage_.index().Erase(key_.hash, chunk_);
  storage_.Release(stripe_, chunk_);
  chunk_ = kNoChunk;
  item_ = nullptr;
}

void Entry::EraseDead() {
  absence_ = item_->expiry() <= storage_.now() ? Absence::kExpired : Absence::kVoid;
  Erase();
}

Entry::Outcome Entry::Receive(Contents contents) {
  const std::optional<std::uint64_t> cas = contents.cas;
  const bool adopted = cas && storage_.stamps().Adopt(*cas, key_.text);
  if (adopted) contents.cas.reset();
  const Outcome outcome = Store(contents, adopted ? *cas : storage_.stamps().Issue(stripe_.stamps));
  // A policy that keeps no frequencies learns of reads only by seeing them.
  const bool read = contents.standing.frequency > Usage::kOneUse;
  if (outcome == Outcome::kStored && read && !storage_.learns()) {
    item_->NoteFetch(storage_.now());
    Keep();
    Keep();
  }
  return outcome;
}

Entry::Outcome Entry::Store(const Contents& contents, Stamp stamp) {
  DCHECK(contents.value.empty() || !storage_.arena().Contains(contents.value.data()));
  if (item_ != nullptr && storage_.stamps().IsVoid(*item_)) [[unlikely]] {
    EraseDead();
    return Outcome::kRetry;
  }
  const Shape shape = storage_.geometry().ShapeOf(key_.text.size(), contents);
  const bool in_place = item_ != nullptr && shape.chunks == 1 && shape.size_class == size_class();
  if (in_place && KeepsStanding(contents)) {
    if (item_->fetched()) storage_.NoteUpdate(key_.hash, stripe_, chunk_);
    storage_.ClassOf(chunk_).Renew(chunk_, shape.bytes, item_->bytes());
    Write(contents, stamp, item_->cost(), kNoChunk);
    return Outcome::kStored;
  }

  const Resident resident = Describe(contents, shape);
  const Cost cost = assessment_->cost;
  if (in_place) {
    if (item_->copy() != resident.copy()) [[unlikely]]
      storage_.SetCopy(chunk_, resident.copy());
    storage_.ClassOf(chunk_).NoteOverwrite(chunk_, resident, item_->bytes());
    Write(contents, stamp, cost, kNoChunk);
    return Outcome::kStored;
  }

  if (item_ == nullptr && !storage_.ReserveIndexSlot(key_.hash)) {
    return MakeRoom({Shortage::kIndexPage}, shape, contents.source);
  }
  alternatives_.claim_page &= cache_.automove();
  const Storage::Allocation room = storage_.Allocate(key_, shape, resident, chunk_, alternatives_);
  if (room.chunk == kNoChunk) return MakeRoom(room.shortage, shape, contents.source);

  if (item_ == nullptr) {
    storage_.index().Insert(key_.hash, room.chunk);
  } else {
    storage_.index().Replace(key_.hash, chunk_, room.chunk);
    storage_.Release(stripe_, chunk_);
  }
  chunk_ = room.chunk;
  item_ = &storage_.arena().item(chunk_);
  Write(contents, stamp, cost, room.rest);
  return Outcome::kStored;
}

// Most overwrites tell the policy nothing new of the item, but that it is in use.
bool Entry::KeepsStanding(const Contents& contents) const {
  return storage_.learns() && contents.source == Source::kClient && !contents.cost &&
         !assessment_ && !item_->claimed() && !item_->copy();
}

CostMeter::Assessment Entry::Assess(const Contents& contents, std::uint32_t stem) {
  CostMeter& meter = storage_.meter();
  // A claimed item only stands in for the value that a reader has gone to recompute.
  const bool awaited = !contents.claimed && (item_ == nullptr || item_->claimed());
  if (item_ == nullptr) {
    storage_.appraiser().NoteStore(key_.hash);
  } else if (item_->fetched() && !awaited) {
    storage_.NoteUpdate(key_.hash, stripe_, chunk_);
  }
  if (item_ != nullptr && !awaited && !contents.cost) return {item_->cost(), Origin::kUnasked};
  return meter.Assess(stripe_.ledger,
                      {.stated = contents.cost,
                       .missed = awaited ? meter.TakeMiss(key_.hash) : std::nullopt,
                       .waits = awaited ? contents.waits : Waits(),
                       .earlier = item_ != nullptr ? std::optional(item_->cost()) : std::nullopt,
                       .stem = stem});
}

Resident Entry::Describe(const Contents& contents, const Shape& shape) {
  // A new value leaves a key what it was, unless it is of quite another size.
  const Usage old = item_ != nullptr ? storage_.ClassOf(chunk_).UsageOf(chunk_) : Usage();
  const bool keeps_family = old.live() && item_->copy() == contents.copy() &&
                            Families::SizeOf(item_->bytes()) == Families::SizeOf(shape.bytes);
  if (contents.source != Source::kClient) {
    Standing standing = contents.standing;
    if (standing.frequency == 0) standing.frequency = old.frequency;
    assessment_ = {contents.cost.value_or(Cost()), Origin::kCopy};
    Resident item =
        storage_.DescribeReplica(key_, assessment_->cost, shape.bytes, contents.source, standing);
    if (keeps_family && standing.origin == Origin::kHandedOver) item.family = old.family;
    return item;
  }

  const std::uint32_t stem = keeps_family || (item_ && !storage_.learns()) ? 0 : StemOf(key_.text);
  if (!assessment_) assessment_ = Assess(contents, stem);
  const auto [cost, origin] = *assessment_;
  Resident item{key_.hash, storage_.meter().Weigh(cost), shape.bytes};
  item.refill = FollowsMiss(origin);
  if (keeps_family) {
    item.family = old.family;
  } else if (storage_.learns()) {
    item.family = storage_.appraiser().families().Find(stem, shape.bytes, origin);
  }
  if (old.live()) item.frequency = old.frequency;
  return item;
}

void Entry::Write(const Contents& contents, Stamp stamp, Cost cost, ChunkId rest) {
  assessment_.reset();
  item_->Describe(contents, stamp, cost, storage_.now(), rest);
  storage_.NoteExpiry(chunk_, contents.expiry);
  const char* source = contents.value.data();
  if (rest == kNoChunk) {
    std::copy_n(source, contents.value.size(), item_->value());
    return;
  }
  chain().ForEachPart([source](std::span<char> part, std::size_t offset) {
    std::copy_n(source + offset, part.size(), part.data());
  });
}

Entry::Outcome Entry::MakeRoom(Shortage shortage, const Shape& shape, Source source) {
  // Each retry moves or searches a page, or waits a moment: these allow for all pages and a second.
  const std::size_t max_retries = 20'000 + 4 * storage_.arena().limit_pages();
  SlabClass& size_class = *storage_.classes()[shape.size_class];
  const std::size_t own_bytes = item_ != nullptr && item_->chained() ? item_->bytes() : 0;
  if (shortage.kind == Shortage::kNotWorthIt || retries_ >= max_retries ||
      !cache_.CouldHold(shape.bytes + own_bytes)) {
    return GiveUp(size_class, source);
  }

  stripe_.lock.unlock();
  const bool relieved = cache_.Relieve(shortage, size_class, source, retries_);
  stripe_.lock.lock();
  Find();
  // One search for dead items is a fair share for a store that can evict instead.
  if (shortage.kind == Shortage::kUnreclaimed && storage_.evicts()) alternatives_.reclaim = false;
  if (shortage.kind == Shortage::kGoodVictim) {
    // It may always evict, so neither a refusal nor many grants bring it nearer to failing.
    alternatives_.claim_page = relieved && retries_++ < max_retries / 2;
    return Outcome::kRetry;
  }
  if (shortage.kind == Shortage::kCopies) {
    alternatives_.copies = relieved && retries_++ < max_retries / 2;
    return Outcome::kRetry;
  }
  // Even a failure goes round once more, so that the caller's last look is at the present item.
  retries_ = relieved ? retries_ + 1 : UINT32_MAX;
  return Outcome::kRetry;
}

Entry::Outcome Entry::GiveUp(SlabClass& size_class, Source source) {
  retries_ = 0;
  assessment_.reset();
  const std::lock_guard lock(size_class);
  ClassCounters& counters = size_class.counters();
  if (source == Source::kClient) ++counters.out_of_memory;
  if (source == Source::kHandOver) ++counters.evicted;
  if (source >= Source::kCopy) ++counters.copies_evicted;
  return Outcome::kNoMemory;
}

}  // namespace halocache::cache
