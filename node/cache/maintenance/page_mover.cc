#include "node/cache/maintenance/page_mover.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <utility>

namespace halocache::cache {
namespace {

constexpr std::uint32_t kChunksPerLock = 64;
constexpr int kMaxSearches = 8;  // For dead items, before live ones have to go.

bool HasPageToSpare(const SlabClass& size_class) {
  return size_class.free_chunks() >= size_class.layout().chunks_per_page;
}

// The chunks that it could have free without evicting an owned item.
std::size_t SpareChunks(const SlabClass& size_class) {
  return size_class.free_chunks() + size_class.copy_chunks();
}

}  // namespace

std::optional<PageId> PageMover::TakeFromCopies(const SlabClass* needy, Score at_stake) {
  DCHECK(HeldLocks::None());
  if (const std::optional<PageId> page = storage_.arena().Take()) return page;

  SlabClass* donor = nullptr;
  int lowest = at_stake - kScorePerDoubling;
  for (const auto& size_class : storage_.classes()) {
    if (size_class.get() == needy) continue;
    const std::lock_guard lock(*size_class);
    if (SpareChunks(*size_class) < size_class->layout().chunks_per_page) continue;
    const Score price = HasPageToSpare(*size_class) ? Score{0} : size_class->LowestCopy().score;
    if (price >= lowest) continue;
    lowest = price;
    donor = size_class.get();
  }
  return donor == nullptr ? std::nullopt : TakeFrom(*donor, Victims::kCopies);
}

bool PageMover::MoveFromCopies(SlabClass& needy, Score at_stake) {
  const std::optional<PageId> page = TakeFromCopies(&needy, at_stake);
  if (!page) return false;
  const std::lock_guard lock(needy);
  needy.AddPage(*page);
  needy.NoteLookSucceeded();
  return true;
}

std::optional<PageId> PageMover::TakeFromAny(const SlabClass* needy) {
  DCHECK(HeldLocks::None());
  if (const std::optional<PageId> page = storage_.arena().Take()) return page;
  if (storage_.quota().MustYield()) {
    if (const std::optional<PageId> page = TakeFromCopies(needy)) return page;
  }

  const auto needy_id = needy != nullptr ? std::optional(needy->id()) : std::nullopt;
  if (const std::optional<ClassId> chosen = storage_.page_policy().ChooseDonor(needy_id)) {
    if (const std::optional<PageId> page = TakeFrom(*storage_.classes()[*chosen])) return page;
  }

  SlabClass* donor = nullptr;
  std::pair<bool, std::size_t> best = {false, 0};
  for (const auto& size_class : storage_.classes()) {
    const std::lock_guard lock(*size_class);
    const std::pair wealth = {HasPageToSpare(*size_class), size_class->open_pages()};
    if (size_class.get() != needy && wealth > best) {
      best = wealth;
      donor = size_class.get();
    }
  }
  return donor == nullptr ? std::nullopt : TakeFrom(*donor);
}

bool PageMover::Move(SlabClass* donor, SlabClass& receiver) {
  const std::optional<PageId> page = donor != nullptr ? TakeFrom(*donor) : TakeFromAny(&receiver);
  if (!page) return false;
  const std::lock_guard lock(receiver);
  receiver.AddPage(*page);
  return true;
}

bool PageMover::Supply(SlabClass& needy, std::size_t chunks) {
  DCHECK(HeldLocks::None() && chunks > 0);
  // All are added together: one added earlier could be taken back, as spare, before it is used.
  const std::size_t count = (chunks - 1) / needy.layout().chunks_per_page + 1;
  std::vector<PageId> pages;
  while (pages.size() < count) {
    const std::optional<PageId> page = TakeFromAny(&needy);
    if (!page) break;
    pages.push_back(*page);
  }
  const std::lock_guard lock(needy);
  for (const PageId page : pages) needy.AddPage(page);
  return pages.size() == count;
}

bool PageMover::Press(SlabClass& needy, Claim victim) {
  DCHECK(HeldLocks::None());
  const std::optional<ClassId> donor =
      storage_.page_policy().Grant(needy.id(), victim, storage_.now());
  return donor && Move(storage_.classes()[*donor].get(), needy);
}

bool PageMover::ReleaseEmptyPage() {
  for (const auto& size_class : storage_.classes()) {
    const std::lock_guard lock(*size_class);
    if (const std::optional<PageId> page = size_class->FindEmptiedPage(storage_.now())) {
      size_class->ClosePage(*page);
      size_class->RemovePage(*page);
      storage_.arena().Give(*page);
      return true;
    }
  }
  return false;
}

bool PageMover::Plan() {
  const std::lock_guard planning(plan_mutex_);
  for (const auto& size_class : storage_.classes()) {
    const std::lock_guard lock(*size_class);
    storage_.page_policy().Read(size_class->id(), size_class->stats());
  }
  plan_ = storage_.page_policy().Plan(storage_.now());
  // While there are free pages, a class that wants one helps itself.
  if (storage_.arena().taken_pages() < storage_.arena().limit_pages()) plan_.clear();
  std::ranges::reverse(plan_);
  return !plan_.empty();
}

bool PageMover::FollowPlan() {
  std::unique_lock planning(plan_mutex_);
  if (plan_.empty()) return false;
  const PagePolicy::Transfer transfer = plan_.back();
  plan_.pop_back();
  planning.unlock();
  Move(storage_.classes()[transfer.from].get(), *storage_.classes()[transfer.to]);
  return true;
}

std::optional<PageId> PageMover::TakeFrom(SlabClass& donor, Victims victims) {
  DCHECK(HeldLocks::None());
  if (!storage_.evicts()) victims = Victims::kCopies;
  std::unique_lock lock(donor);
  for (int i = 0; i < kMaxSearches && !HasPageToSpare(donor) && donor.due() <= storage_.now();
       ++i) {
    lock.unlock();
    reclaimer_.StepFor(donor);
    lock.lock();
  }
  const bool can_spare = SpareChunks(donor) >= donor.layout().chunks_per_page;
  if (donor.open_pages() == 0 || (victims == Victims::kCopies && !can_spare)) return std::nullopt;
  const PageId page = donor.LeastUsedPage();
  donor.ClosePage(page);
  lock.unlock();

  if (!Vacate(donor, page, victims)) return std::nullopt;
  ++pages_moved_;
  return page;
}

// Goes round the closed page until it is empty. Items in use are left for the next round. Gives up
// if only copies may be evicted, and others have taken the room for its items.
bool PageMover::Vacate(SlabClass& donor, PageId id, Victims victims) {
  const Page& page = storage_.arena().page(id);
  for (unsigned round = 0;; BackOff(round++)) {
    for (std::uint32_t slot = 0;; slot += kChunksPerLock) {
      donor.LetWaitersGoFirst();
      const std::lock_guard lock(donor);
      if (page.used == 0) {
        donor.RemovePage(id);
        return true;
      }
      if (victims == Victims::kCopies && SpareChunks(donor) < page.used) {
        donor.OpenPage(id);
        return false;
      }
      if (slot >= page.carved) break;
      ClearChunks(donor, id, slot, std::min(page.carved, slot + kChunksPerLock), victims);
      storage_.CountEvictions(donor, victims == Victims::kAny ? Source::kClient : Source::kCopy);
    }
  }
}

bool PageMover::EvictFrom(SlabClass& donor, Victims victims) {
  if (victims == Victims::kCopies || storage_.quota().MustYield()) {
    const Storage::CopyEviction eviction = storage_.EvictCopy(donor);
    if (eviction != Storage::CopyEviction::kNone) return eviction == Storage::CopyEviction::kDone;
  }
  return victims == Victims::kAny && storage_.EvictOne(donor);
}

void PageMover::ClearChunks(SlabClass& donor, PageId id, std::uint32_t first, std::uint32_t end,
                            Victims victims) {
  DCHECK(donor.HeldByThisThread() && end - first <= kChunksPerLock);
  const Arena& arena = storage_.arena();
  const Page& page = arena.page(id);
  // A chain is always rescued: it would take with it chunks of pages that stay.
  const bool chains = storage_.geometry().HoldsChains(donor.id());
  const bool rescues_all = chains || donor.free_chunks() >= page.used ||
                           (storage_.quota().MustYield() && SpareChunks(donor) >= page.used);

  std::array<Hash, kChunksPerLock> hashes{};
  std::bitset<kChunksPerLock> wanted;
  for (std::uint32_t slot = first; slot < end; ++slot) {
    const ChunkId chunk = arena.space().ChunkAt(id, slot);
    if (arena.IsItem(chunk)) hashes[slot - first] = storage_.KeyOf(chunk).hash;
    wanted[slot - first] =
        victims == Victims::kCopies ||
        (donor.open_pages() > 0 &&
         (rescues_all || (arena.IsItem(chunk) && donor.policy().IsWorthRescuing(chunk))));
  }
  storage_.index().Prefetch(hashes);

  // One chain may have any number of the page's chunks.
  const std::size_t room = chains && wanted.any() ? page.used : wanted.count();
  while (donor.free_chunks() < std::min<std::size_t>(room, page.used) &&
         EvictFrom(donor, victims)) {
  }

  for (std::uint32_t slot = first; slot < end; ++slot) {
    const ChunkId chunk = arena.space().ChunkAt(id, slot);
    const ChunkId head = arena.IsItem(chunk) ? chunk : arena.piece(chunk).head;
    if (head == kNoChunk) continue;
    const Hash hash = head == chunk ? hashes[slot - first] : storage_.KeyOf(head).hash;
    storage_.TryClear(donor, hash, head, wanted[slot - first]);
  }
}

}  // namespace halocache::cache
