#include "node/cache/slabs/slab_class.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "node/cache/slabs/chain.h"

namespace halocache::cache {

SlabClass::SlabClass(ClassId id, const ClassLayout& layout, const PolicyOptions& policy,
                     Arena& arena, Appraiser& appraiser, CopyQuota& quota)
    : id_(id),
      layout_(layout),
      arena_(arena),
      quota_(quota),
      bytes_per_chunk_((std::size_t{1} << arena.space().page_bits) / layout.chunks_per_page),
      policy_(MakePolicy(policy, {arena.space(), layout.chunks_per_page, layout.chunk_bytes,
                                  layout.history, &appraiser})),
      sweep_(dynamic_cast<Sweep*>(policy_.get())),
      hits_need_lock_(policy_->hits_need_lock()),
      overwrites_need_lock_(policy_->overwrites_need_lock()),
      copies_(arena.space(), layout.chunks_per_page, *policy_) {}

void SlabClass::NoteHitInOtherPolicy(ChunkId chunk) {
  if (!hits_need_lock_) return policy_->Hit(chunk);
  const std::lock_guard lock(*this);
  policy_->Hit(chunk);
}

void SlabClass::NoteOverwrite(ChunkId chunk, const Resident& item, std::size_t old_bytes) {
  DCHECK(HeldLocks::Include(LockRank::kStripe) && Holds(chunk));
  if (item.bytes != old_bytes) overwritten_bytes_ += item.bytes - old_bytes;
  if (!overwrites_need_lock_) return policy_->Overwrite(chunk, item);
  const std::lock_guard lock(*this);
  policy_->Overwrite(chunk, item);
}

void SlabClass::AddPage(PageId id) {
  DCHECK(HeldByThisThread());
  DCHECK(arena_.format(id).chunk_bytes == 0 && arena_.page(id).used == 0);
  Page& page = arena_.page(id);
  page.free_list = kNoChunk;
  page.carved = 0;
  page.due = kNever;
  page.rests_until = 0;
  std::memset(arena_.space().MemoryOf(id), 0, layout_.state_bytes);
  arena_.set_format(id,
                    {layout_.state_bytes, static_cast<std::uint16_t>(layout_.chunk_bytes), id_});

  pages_.push_back(id);
  policy_->AddPage(id);
  OpenPage(id);
}

void SlabClass::OpenPage(PageId id) {
  DCHECK(HeldByThisThread() && Owns(id));
  Page& page = arena_.page(id);
  page.closed = false;
  if (page.used < layout_.chunks_per_page) roomy_pages_.push_back(id);
  ++open_pages_;
  free_chunks_ += layout_.chunks_per_page - page.used;
}

void SlabClass::ClosePage(PageId id) {
  DCHECK(HeldByThisThread() && Owns(id) && !arena_.page(id).closed);
  Page& page = arena_.page(id);
  page.closed = true;
  std::erase(roomy_pages_, id);
  --open_pages_;
  free_chunks_ -= layout_.chunks_per_page - page.used;
}

void SlabClass::RemovePage(PageId id) {
  DCHECK(HeldByThisThread() && Owns(id));
  DCHECK(arena_.page(id).closed && arena_.page(id).used == 0);
  policy_->RemovePage(id);
  std::erase(pages_, id);
  arena_.set_format(id, {});
}

PageId SlabClass::LeastUsedPage() const {
  DCHECK(HeldByThisThread() && open_pages_ > 0);
  if (!roomy_pages_.empty()) {
    return *std::ranges::min_element(roomy_pages_, {},
                                     [this](PageId id) { return arena_.page(id).used; });
  }
  // The last, since a policy's tables are least disturbed by its loss.
  return *std::find_if(pages_.rbegin(), pages_.rend(),
                       [this](PageId id) { return !arena_.page(id).closed; });
}

std::optional<PageId> SlabClass::FindEmptiedPage(UnixTime now) const {
  DCHECK(HeldByThisThread());
  constexpr UnixTime kCalmSeconds = 10;
  if (free_chunks_ < layout_.chunks_per_page || now < evicted_at_ + kCalmSeconds)
    return std::nullopt;
  const auto found = std::ranges::find_if(roomy_pages_, [this](PageId id) {
    return arena_.page(id).used == 0 && arena_.page(id).carved != 0;
  });
  return found == roomy_pages_.end() ? std::nullopt : std::optional(*found);
}

ChunkId SlabClass::Allocate(std::string_view key, const Resident& item, std::size_t chunks,
                            ChunkId& rest) {
  DCHECK(HeldByThisThread());
  DCHECK(chunks > 0 && chunks <= free_chunks_);
  const ChunkId head = TakeChunk();
  arena_.item(head).Open(key);
  if (item.copy()) AddCopy(head, chunks);
  rest = kNoChunk;
  for (ChunkId* link = &rest; --chunks > 0; link = &arena_.piece(*link).next) {
    *link = TakeChunk();
    arena_.piece(*link) = {.head = head, .next = kNoChunk};
  }
  ++items_;
  item_bytes_ += item.bytes;
  policy_->Insert(head, item);
  return head;
}

void SlabClass::Free(ChunkId chunk) {
  DCHECK(HeldByThisThread());
  DCHECK(Holds(chunk) && arena_.IsItem(chunk));
  const Item& item = arena_.item(chunk);
  --items_;
  item_bytes_ -= item.bytes();
  const std::size_t used_before = used_chunks_;
  const bool copy = item.copy();
  ForEachPiece(arena_, item.rest(), [this](ChunkId piece, Piece&) { GiveChunk(piece); });
  GiveChunk(chunk);
  if (copy) RemoveCopy(chunk, used_before - used_chunks_);
}

void SlabClass::Refile(ChunkId chunk, const Resident& item, std::size_t chunks) {
  DCHECK(HeldByThisThread() && HeldLocks::Include(LockRank::kStripe));
  DCHECK(arena_.item(chunk).copy() != item.copy());
  arena_.item(chunk).set_copy(item.copy());
  item.copy() ? AddCopy(chunk, chunks) : RemoveCopy(chunk, chunks);
  policy_->Overwrite(chunk, item);
}

void SlabClass::AddCopy(ChunkId chunk, std::size_t chunks) {
  copies_.Insert(chunk);
  copy_chunks_ += chunks;
  quota_.Add(chunks * bytes_per_chunk_);
}

void SlabClass::RemoveCopy(ChunkId chunk, std::size_t chunks) {
  copies_.Erase(chunk);
  copy_chunks_ -= chunks;
  quota_.Subtract(chunks * bytes_per_chunk_);
}

bool SlabClass::TakeTurnToLook() {
  constexpr unsigned kTurnsBetweenLooks = 64;
  turns_to_look_ = turns_to_look_ == 0 ? kTurnsBetweenLooks : turns_to_look_ - 1;
  return turns_to_look_ == kTurnsBetweenLooks;
}

ChunkId SlabClass::Relocate(ChunkId head) {
  DCHECK(HeldByThisThread() && HeldLocks::Include(LockRank::kStripe));
  DCHECK(Holds(head) && arena_.IsItem(head));
  const ChunkId moved = RelocateChunk(head);
  if (moved != head) policy_->Move(head, moved);
  Item& item = arena_.item(moved);
  if (moved != head && item.copy()) {
    copies_.Erase(head);
    copies_.Insert(moved);
  }
  if (!item.chained()) return moved;

  item.set_rest(RelocateChunk(item.rest()));
  for (ChunkId chunk = item.rest(); chunk != kNoChunk;) {
    Piece& piece = arena_.piece(chunk);
    piece.head = moved;
    if (piece.next != kNoChunk) piece.next = RelocateChunk(piece.next);
    chunk = piece.next;
  }
  return moved;
}

ChunkId SlabClass::RelocateChunk(ChunkId chunk) {
  if (free_chunks_ == 0 || !arena_.page(arena_.space().PageOf(chunk)).closed) return chunk;
  const ChunkId copy = TakeChunk();
  std::memcpy(arena_.AddressOf(copy), arena_.AddressOf(chunk), layout_.chunk_bytes);
  GiveChunk(chunk);
  return copy;
}

std::span<const ChunkId> SlabClass::BeginEviction(UnixTime now) {
  DCHECK(HeldByThisThread());
  evicted_at_ = now;
  foreseen_.clear();
  if (evictions_++ % Policy::kForesight == 0) policy_->Foresee(foreseen_);
  return foreseen_;
}

std::span<const ChunkId> SlabClass::BeginCopyEviction(UnixTime now) {
  DCHECK(HeldByThisThread());
  evicted_at_ = now;
  foreseen_.clear();
  copies_.Foresee(foreseen_);
  return foreseen_;
}

std::size_t SlabClass::TakeEvictedPages() {
  DCHECK(HeldByThisThread());
  if (evicted_chunks_ < layout_.chunks_per_page) return 0;
  const std::size_t pages = evicted_chunks_ / layout_.chunks_per_page;
  evicted_chunks_ %= layout_.chunks_per_page;
  return pages;
}

ChunkId SlabClass::TakeChunk() {
  const PageId id = roomy_pages_.back();
  Page& page = arena_.page(id);
  if (++page.used == layout_.chunks_per_page) roomy_pages_.pop_back();
  ++used_chunks_;
  --free_chunks_;
  if (page.free_list == kNoChunk) return arena_.space().ChunkAt(id, page.carved++);
  return std::exchange(page.free_list, arena_.piece(page.free_list).next);
}

void SlabClass::GiveChunk(ChunkId chunk) {
  const PageId id = arena_.space().PageOf(chunk);
  Page& page = arena_.page(id);
  arena_.piece(chunk) = {.head = kNoChunk, .next = std::exchange(page.free_list, chunk)};
  --used_chunks_;
  const bool was_full = page.used-- == layout_.chunks_per_page;
  if (page.closed) return;
  ++free_chunks_;
  if (was_full) roomy_pages_.push_back(id);
}

ClassStats SlabClass::stats() const {
  DCHECK(HeldByThisThread());
  return {.chunk_bytes = layout_.chunk_bytes,
          .chunks_per_page = layout_.chunks_per_page,
          .pages = pages_.size(),
          .used_chunks = used_chunks_,
          .items = items_,
          .copies = copies_.size(),
          .item_bytes = item_bytes_ + overwritten_bytes_,
          .counters = counters_};
}

}  // namespace halocache::cache
