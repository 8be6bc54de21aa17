#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <span>

#include "node/cache/item.h"
#include "node/cache/ranked_lock.h"
#include "node/cache/slabs/arena.h"

namespace halocache::cache {

// Calls `visit(chunk, piece)` for each piece from `first` on. It may overwrite the piece.
//
// Each link is a cache miss that must end before the next is known. But pieces mostly lie in runs,
// up or down a page, so those further on can be guessed.
template <typename Visitor>
void ForEachPiece(const Arena& arena, ChunkId first, Visitor visit) {
  constexpr std::ptrdiff_t kMostAhead = 12;
  std::ptrdiff_t ahead = 0;
  for (ChunkId chunk = first; chunk != kNoChunk;) {
    Piece& piece = arena.piece(chunk);
    const ChunkId next = piece.next;
    const std::ptrdiff_t step =
        static_cast<std::ptrdiff_t>(next) - static_cast<std::ptrdiff_t>(chunk);
    if (step == 1 || step == -1) {
      const std::ptrdiff_t stride = step * arena.FormatOf(chunk).chunk_bytes;
      while (ahead < kMostAhead) __builtin_prefetch(piece.data() + ++ahead * stride);
      --ahead;
    } else {
      ahead = 0;
    }
    visit(chunk, piece);
    chunk = next;
  }
}

// Where the value of a chained item lies.
class Chain {
 public:
  Chain(const Arena& arena, Item& item, std::size_t chunk_bytes)
      : arena_(arena),
        first_(item.value(), std::min(item.value_size(), chunk_bytes - item.value_offset())),
        rest_(item.rest()),
        size_(item.value_size()),
        piece_bytes_(chunk_bytes - sizeof(Piece)) {}

  std::size_t size() const { return size_; }

  // Calls `visit(part, offset)` for each part of the value, in order.
  template <typename Visitor>
  void ForEachPart(Visitor visit) const {
    visit(first_, std::size_t{0});
    std::size_t offset = first_.size();
    ForEachPiece(arena_, rest_, [&](ChunkId, Piece& piece) {
      const std::span part(piece.data(), std::min(size_ - offset, piece_bytes_));
      visit(part, offset);
      offset += part.size();
    });
  }

  // `out` is where the whole value would start. The first `skipped` bytes of it are left alone.
  void CopyTo(char* out, std::size_t skipped = 0) const {
    ForEachPart([&](std::span<const char> part, std::size_t offset) {
      const std::size_t start = std::min(skipped - std::min(skipped, offset), part.size());
      std::copy_n(part.data() + start, part.size() - start, out + offset + start);
    });
  }

 private:
  const Arena& arena_;
  std::span<char> first_;
  ChunkId rest_;
  std::size_t size_;
  std::size_t piece_bytes_;
};

// A large value that stays where it is, though its key's lock has been let go.
//
// Whoever would free or move a large value of that stripe waits for this to end. So keep it for one
// copy or one system call that cannot block, and make no call on the cache meanwhile.
class Loan : public Chain {
 public:
  static constexpr std::size_t kMinBytes = 32 << 10;

  // Needs the key's lock. `loans` is its stripe's.
  Loan(const Chain& chain, std::atomic<std::uint32_t>& loans) : Chain(chain), loans_(loans) {
    DCHECK(HeldLocks::Include(LockRank::kStripe) && size() >= kMinBytes);
    loans_.fetch_add(1, std::memory_order_relaxed);
    // Others wait for it as for the stripe, so the same order binds its holder.
    if constexpr (debug::kChecks) HeldLocks::Add(this, LockRank::kStripe);
  }
  Loan(const Loan&) = delete;
  Loan& operator=(const Loan&) = delete;
  ~Loan() {
    if constexpr (debug::kChecks) HeldLocks::Remove(this);
    loans_.fetch_sub(1, std::memory_order_release);
  }

 private:
  std::atomic<std::uint32_t>& loans_;
};

}  // namespace halocache::cache
