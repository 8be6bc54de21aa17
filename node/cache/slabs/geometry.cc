#include "node/cache/slabs/geometry.h"

#include <algorithm>
#include <bit>

#include "node/cache/slabs/chain.h"

namespace halocache::cache {
namespace {

constexpr std::size_t kKiB = 1024;
constexpr std::size_t kCacheLineBytes = 64;
constexpr unsigned kMinChunkBits = 5;
constexpr std::size_t kMaxChunkBytes = 16 * kKiB;
static_assert(kMaxChunkBytes <= Loan::kMinBytes, "only chains are lent");
constexpr std::size_t kMaxChainClasses = 24;
constexpr std::size_t kMaxGrowth = 16;  // Of the memory limit, while running.

// A thousand pages are enough for every class to have some, and few enough to keep track of.
unsigned PageBitsFor(std::size_t memory_bytes) {
  return std::bit_width(std::clamp(memory_bytes / 1024, 16 * kKiB, 1024 * kKiB)) - 1;
}

// Four, or fewer where they would take more than 4% of the memory. A chain has four chunks or more.
double HistoryPerItem(std::size_t bytes) { return std::clamp(bytes / 96.0, 1.0, 4.0); }

}  // namespace

Geometry::Geometry(const Options& options) : page_bits_(PageBitsFor(options.memory_bytes)) {
  // From 128 GiB up, page numbers need so many bits of a ChunkId that pages hold fewer chunks.
  const std::size_t pages = options.memory_bytes >> page_bits_;
  slot_bits_ = std::min<unsigned>(page_bits_ - kMinChunkBits, 32 - std::bit_width(pages));
  max_pages_ = std::min(pages * kMaxGrowth, (std::size_t{1} << (32 - slot_bits_)) - 1);

  const std::size_t largest = std::min(kMaxChunkBytes, page_bytes() / 8);
  const std::size_t piece_bytes = std::clamp<std::size_t>(page_bytes() / 64, 512, 4 * kKiB);
  std::size_t size = std::max(sizeof(Item) + options.min_payload_bytes, page_bytes() >> slot_bits_);
  size = std::min(largest, (size + kAlignment - 1) / kAlignment * kAlignment);
  while (size <= largest && classes_.size() < kMaxClasses - kMaxChainClasses) {
    classes_.push_back(LayOut(size, HistoryPerItem(size), options.eviction));
    size = classes_.back().chunk_bytes;
    class_by_step_.resize(size / kAlignment + 1, static_cast<ClassId>(classes_.size() - 1));
    const double grown = std::min(size * options.growth_factor, 1.0 * largest);
    size = std::max(size + kAlignment, static_cast<std::size_t>(grown) / kAlignment * kAlignment);
  }

  // A class in use keeps room for a few of its items, so the largest all share one.
  const std::size_t longest = std::min(options.memory_bytes / 128, 512 * kKiB);
  for (size = classes_.back().chunk_bytes * 4 / 3;
       size <= longest && chain_limits_.size() < kMaxChainClasses - 1; size = size * 4 / 3) {
    chain_limits_.push_back(size);
  }
  classes_.insert(classes_.end(), chain_limits_.size() + 1,
                  LayOut(piece_bytes, /*history_per_chunk=*/1, options.eviction));
}

Shape Geometry::ShapeOfChain(std::size_t bytes) const {
  const auto rank = std::ranges::lower_bound(chain_limits_, bytes) - chain_limits_.begin();
  return {static_cast<ClassId>(first_chain_class() + rank), ChunksInChain(bytes), bytes};
}

ClassLayout Geometry::LayOut(std::size_t chunk_bytes, double history_per_chunk,
                             const PolicyOptions& policy) const {
  const auto history = [&](std::size_t chunks) {
    return static_cast<std::uint32_t>(history_per_chunk * chunks);
  };
  const auto state_bytes = [&](std::size_t chunks) {
    const std::size_t bytes = PolicyStateBytes(policy, chunks, history(chunks));
    return (bytes + kCacheLineBytes - 1) / kCacheLineBytes * kCacheLineBytes;
  };
  std::size_t chunks = std::min(page_bytes() / chunk_bytes, std::size_t{1} << slot_bits_);
  while (state_bytes(chunks) + chunks * chunk_bytes > page_bytes()) --chunks;

  // What is left over at the end of the page might as well make the chunks larger.
  const std::size_t widened = (page_bytes() - state_bytes(chunks)) / chunks;
  return {.chunk_bytes = static_cast<std::uint32_t>(widened / kAlignment * kAlignment),
          .chunks_per_page = static_cast<std::uint32_t>(chunks),
          .state_bytes = static_cast<std::uint32_t>(state_bytes(chunks)),
          .history = history(chunks)};
}

std::uint32_t Geometry::ChunksInChain(std::size_t bytes) const {
  const std::size_t head = classes_.back().chunk_bytes;
  const std::size_t piece = head - sizeof(Piece);
  // Even one that would fit its head has a piece, so that all items of the class are alike.
  return static_cast<std::uint32_t>(1 + (std::max(bytes, head + 1) - head + piece - 1) / piece);
}

}  // namespace halocache::cache
