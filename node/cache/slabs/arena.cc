#include "node/cache/slabs/arena.h"

#include <sys/mman.h>

#include <cerrno>

#include "absl/strings/str_cat.h"

namespace halocache::cache {
namespace {

constexpr std::size_t kHugePageBytes = std::size_t{2} << 20;

std::byte* AlignToHugePage(void* address) {
  const std::size_t excess = reinterpret_cast<std::uintptr_t>(address) % kHugePageBytes;
  return static_cast<std::byte*>(address) + (kHugePageBytes - excess) % kHugePageBytes;
}

PageId Pop(std::vector<PageId>& pages) {
  const PageId page = pages.back();
  pages.pop_back();
  return page;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Arena>> Arena::Create(const Geometry& geometry,
                                                     std::size_t limit_bytes) {
  // Only addresses are reserved here. SetLimit makes as many of them usable as the limit allows.
  const std::size_t bytes = geometry.max_pages() * geometry.page_bytes() + kHugePageBytes;
  void* mapping =
      mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping == MAP_FAILED) {
    return absl::ErrnoToStatus(
        errno, absl::StrCat("cannot reserve ", bytes >> 20, " MiB of addresses for the cache"));
  }
  madvise(mapping, bytes, MADV_HUGEPAGE);
  std::unique_ptr<Arena> arena(new Arena(geometry, mapping, bytes));
  if (absl::Status status = arena->SetLimit(limit_bytes); !status.ok()) return status;
  return arena;
}

Arena::Arena(const Geometry& geometry, void* mapping, std::size_t mapping_bytes)
    : mapping_(mapping),
      mapping_bytes_(mapping_bytes),
      max_pages_(geometry.max_pages()),
      space_{AlignToHugePage(mapping), geometry.page_bits(), geometry.slot_bits()},
      formats_(std::make_unique<std::atomic<Format>[]>(max_pages_)),
      pages_(std::make_unique<Page[]>(max_pages_)) {}

Arena::~Arena() { munmap(mapping_, mapping_bytes_); }

std::optional<PageId> Arena::Take() {
  if (taken_pages() >= limit_pages()) return std::nullopt;  // A full cache asks at every store.
  const std::lock_guard lock(mutex_);
  if (taken_ >= limit_) return std::nullopt;
  ++taken_;
  if (!spare_.empty()) return Pop(spare_);
  if (!released_.empty()) return Pop(released_);
  return PageId{end_++};
}

void Arena::Give(PageId page) {
  DCHECK(static_cast<std::uint32_t>(page) < page_end() && format(page).chunk_bytes == 0);
  const std::lock_guard lock(mutex_);
  --taken_;
  spare_.push_back(page);
  ReleaseSurplus();
}

absl::Status Arena::SetLimit(std::size_t limit_bytes) {
  const std::size_t pages = limit_bytes >> space_.page_bits;
  if (pages > max_pages_) {
    return absl::OutOfRangeError(absl::StrCat("without a restart the limit can rise to ",
                                              max_pages_ << space_.page_bits >> 20, " MiB"));
  }
  const std::lock_guard lock(mutex_);
  if (mprotect(space_.base, pages << space_.page_bits, PROT_READ | PROT_WRITE) != 0) {
    return absl::ErrnoToStatus(errno, absl::StrCat("cannot map ", limit_bytes >> 20, " MiB"));
  }
  limit_ = pages;
  if (pages < end_) {
    // The kernel would otherwise fill the holes that released pages leave, to make huge pages.
    madvise(mapping_, mapping_bytes_, MADV_NOHUGEPAGE);
  }
  ReleaseSurplus();
  return absl::OkStatus();
}

void Arena::ReleaseSurplus() {
  DCHECK(mutex_.HeldByThisThread());
  while (!spare_.empty() && taken_ + spare_.size() > limit_) {
    released_.push_back(Pop(spare_));
    madvise(space_.MemoryOf(released_.back()), std::size_t{1} << space_.page_bits, MADV_DONTNEED);
  }
}

}  // namespace halocache::cache
