#include "node/cache/copies/copy_set.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <utility>

#include "proto/debug/dcheck.h"

namespace halocache::cache {
namespace {

constexpr std::size_t kSampledPerNominee = 8;
constexpr std::size_t kSampledPerPage = 16;

std::uint64_t BitOf(std::uint32_t slot) { return std::uint64_t{1} << slot % 64; }

}  // namespace

bool CopySet::Contains(ChunkId chunk) const {
  const auto place = row_of_.find(space_.PageOf(chunk));
  const std::uint32_t slot = space_.SlotOf(chunk);
  return place != row_of_.end() && (rows_[place->second].words[slot / 64] & BitOf(slot)) != 0;
}

void CopySet::Insert(ChunkId chunk) {
  DCHECK(!Contains(chunk));
  const PageId page = space_.PageOf(chunk);
  const auto [place, added] = row_of_.try_emplace(page, rows_.size());
  if (added) rows_.push_back({page, 0, std::vector<std::uint64_t>(words_per_page_)});
  Row& row = rows_[place->second];
  const std::uint32_t slot = space_.SlotOf(chunk);
  row.words[slot / 64] |= BitOf(slot);
  ++row.size;
  ++size_;
}

void CopySet::Erase(ChunkId chunk) {
  DCHECK(Contains(chunk));
  const PageId page = space_.PageOf(chunk);
  const std::size_t place = row_of_.find(page)->second;
  Row& row = rows_[place];
  const std::uint32_t slot = space_.SlotOf(chunk);
  row.words[slot / 64] &= ~BitOf(slot);
  --size_;
  std::erase_if(nominees_, [chunk](const Nominee& nominee) { return nominee.chunk == chunk; });
  if (--row.size > 0) return;
  std::swap(row, rows_.back());
  row_of_[row.page] = place;
  row_of_.erase(page);
  rows_.pop_back();
}

CopySet::Nominee CopySet::Lowest() {
  DCHECK(size_ > 0);
  for (; !nominees_.empty(); PassOver()) {
    const auto [chunk, nominated_at] = nominees_.back();
    if (const Score score = policy_.ScoreOf(chunk); score <= nominated_at) return {chunk, score};
  }
  Nominate();
  return nominees_.back();
}

void CopySet::Foresee(std::vector<ChunkId>& victims) {
  if (std::exchange(foreseen_, true)) return;
  for (const Nominee& nominee : nominees_) victims.push_back(nominee.chunk);
}

void CopySet::Nominate() {
  const std::size_t wanted =
      std::clamp<std::size_t>(size_ / kSampledPerNominee / 4, 1, Policy::kForesight);
  const std::size_t sampled =
      std::min(size_, std::max(wanted * kSampledPerNominee, kSampledPerPage));
  while (nominees_.size() < sampled) SampleRun(rows_[random_() % rows_.size()]);
  std::ranges::nth_element(nominees_, nominees_.begin() + static_cast<std::ptrdiff_t>(wanted) - 1,
                           {}, &Nominee::score);
  nominees_.resize(wanted);
  std::ranges::sort(nominees_, std::greater(), &Nominee::score);
  foreseen_ = false;
}

// Neighbours, since their scores share a cache line.
void CopySet::SampleRun(const Row& row) {
  const std::uint32_t first = random_() % (64 * words_per_page_);
  const int turn = static_cast<int>(first % 64);
  std::size_t left = std::min<std::size_t>(row.size, kSampledPerPage);
  for (std::uint32_t word = first / 64; left > 0; word = (word + 1) % words_per_page_) {
    for (std::uint64_t bits = std::rotr(row.words[word], turn); bits != 0 && left > 0;
         bits &= bits - 1, --left) {
      const ChunkId chunk =
          space_.ChunkAt(row.page, 64 * word + (std::countr_zero(bits) + turn) % 64);
      nominees_.push_back({chunk, policy_.ScoreOf(chunk)});
    }
  }
}

}  // namespace halocache::cache
