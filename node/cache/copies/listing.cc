#include "node/cache/copies/listing.h"

#include <algorithm>
#include <mutex>
#include <utility>

namespace halocache::cache {
namespace {

constexpr int kSegmentsSampled = 16;
// The shares of the items that have been listed after each pass but the last.
constexpr double kBands[] = {1.0 / 3, 1.0 / 16};

}  // namespace

template <typename Visitor>
Hash Listing::Visit(Hash segment, Visitor visit) {
  const Arena& arena = storage_.arena();
  const std::lock_guard lock(storage_.StripeOf(segment).lock);
  chunks_.clear();
  const Hash next = storage_.index().ListSegment(segment, chunks_);
  for (const ChunkId chunk : chunks_) storage_.PrefetchHeader(chunk);
  for (const ChunkId chunk : chunks_) visit(arena.item(chunk), chunk);
  return next;
}

// The index is in the order of a hash, so its start is a fair sample.
Listing::Listing(Storage& storage, Filter filter) : storage_(storage), filter_(std::move(filter)) {
  std::vector<Score> scores;
  Hash segment = 0;
  for (int i = 0; i < kSegmentsSampled && (i == 0 || segment != 0); ++i) {
    segment = Visit(segment, [&](const Item& item, ChunkId chunk) {
      if (!item.copy()) scores.push_back(storage_.ScoreOf(chunk));
    });
  }
  if (scores.empty()) return;
  std::ranges::sort(scores, std::greater());
  for (const double share : kBands) {
    const Score bar = scores[static_cast<std::size_t>(share * static_cast<double>(scores.size()))];
    if (bars_.empty() || bar > bars_.back()) bars_.push_back(bar);
  }
}

bool Listing::Step(std::vector<std::string>& keys) {
  cursor_ = Visit(cursor_, [&](Item& item, ChunkId chunk) {
    const bool due = first_pass_ ? filter_(item.key()) : item.unlisted();
    const bool listed = due && (bars_.empty() || storage_.ScoreOf(chunk) > bars_.back());
    if (listed) keys.emplace_back(item.key());
    item.set_unlisted(due && !listed);
  });
  if (cursor_ != 0) return true;
  first_pass_ = false;
  if (bars_.empty()) return false;
  bars_.pop_back();
  return true;
}

}  // namespace halocache::cache
