#pragma once

#include <atomic>
#include <cstddef>

namespace halocache::cache {

// How much of the memory copies may keep from the items that the node owns. Thread-safe.
//
// None, until those alone have filled the node: what fits once is never evicted for a copy. From
// then on something must go anyway, and copies compete for up to a share of the memory. That ends
// when they have found well over their share free again.
class CopyQuota {
 public:
  CopyQuota(double share, std::size_t memory_bytes) : share_(share) { Resize(memory_bytes); }

  void Resize(std::size_t memory_bytes) {
    allowance_ = static_cast<std::size_t>(share_ * static_cast<double>(memory_bytes));
    slack_ = memory_bytes / 10;
  }

  void Add(std::size_t bytes) {
    const std::size_t total = bytes_.fetch_add(bytes, std::memory_order_relaxed) + bytes;
    if (full() && total > allowance() + slack_.load(std::memory_order_relaxed)) full_ = false;
  }
  void Subtract(std::size_t bytes) { bytes_.fetch_sub(bytes, std::memory_order_relaxed); }
  void NoteOwnedEviction() {
    if (!full()) full_ = true;
  }

  double share() const { return share_; }
  std::size_t bytes() const { return bytes_.load(std::memory_order_relaxed); }
  // Whether the node is full of its own items.
  bool full() const { return full_.load(std::memory_order_relaxed); }
  // Whether a copy must go before any owned item does.
  bool MustYield() const { return bytes() > (full() ? allowance() : 0); }
  // Whether a copy that is being read may take the place of an owned item.
  bool MayGrow() const { return full() && bytes() < allowance() - allowance() / 32; }

 private:
  std::size_t allowance() const { return allowance_.load(std::memory_order_relaxed); }

  const double share_;
  std::atomic<std::size_t> allowance_;
  std::atomic<std::size_t> slack_;
  std::atomic<bool> full_ = false;
  std::atomic<std::size_t> bytes_ = 0;
};

}  // namespace halocache::cache
