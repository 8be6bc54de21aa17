#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "node/cache/eviction/policy.h"
#include "proto/debug/dcheck.h"

namespace halocache::cache {

struct Links {
  ChunkId newer;
  ChunkId older;
};

// Items in the order in which they were pushed.
struct Queue {
  ChunkId newest = kNoChunk;
  ChunkId oldest = kNoChunk;
  std::uint32_t size = 0;
};

// A policy's array of one Slot for each chunk, and the queues that run through their `links`.
template <typename Slot>
class LinkedSlots {
 public:
  struct Evicted {
    ChunkId chunk;
    std::uint64_t hash;
  };

  explicit LinkedSlots(const PolicyPages& pages) : pages_(pages) {}

  Slot& operator[](ChunkId chunk) const { return pages_.StateOf<Slot>(chunk); }

  void Push(Queue& queue, ChunkId chunk) const {
    (*this)[chunk].links = {.newer = kNoChunk, .older = queue.newest};
    LinkNeighbours(queue, chunk);
    ++queue.size;
  }

  void PushOldest(Queue& queue, ChunkId chunk) const {
    (*this)[chunk].links = {.newer = queue.oldest, .older = kNoChunk};
    LinkNeighbours(queue, chunk);
    ++queue.size;
  }

  void Unlink(Queue& queue, ChunkId chunk) const {
    const Links links = (*this)[chunk].links;
    DCHECK(OlderThan(queue, links.newer) == chunk && NewerThan(queue, links.older) == chunk);
    OlderThan(queue, links.newer) = links.older;
    NewerThan(queue, links.older) = links.newer;
    --queue.size;
  }

  void Renew(Queue& queue, ChunkId chunk) const {
    Unlink(queue, chunk);
    Push(queue, chunk);
  }

  void Move(Queue& queue, ChunkId from, ChunkId to) const {
    (*this)[to] = (*this)[from];
    LinkNeighbours(queue, to);
  }

  // Unlinks the oldest item that `try_evict` takes.
  std::optional<Evicted> EvictOldest(Queue& queue, Policy::TryEvict try_evict) const {
    ChunkId chunk = queue.oldest;
    for (unsigned refusals = 0; refusals < Policy::kMaxRefusals && chunk != kNoChunk; ++refusals) {
      if (const std::optional<std::uint64_t> hash = try_evict(chunk)) {
        Unlink(queue, chunk);
        return Evicted{chunk, *hash};
      }
      chunk = (*this)[chunk].links.newer;
    }
    return std::nullopt;
  }

  void Foresee(const Queue& queue, std::vector<ChunkId>& victims) const {
    for (ChunkId chunk = queue.oldest; chunk != kNoChunk && victims.size() < Policy::kForesight;
         chunk = (*this)[chunk].links.newer) {
      victims.push_back(chunk);
    }
  }

 private:
  ChunkId& OlderThan(Queue& queue, ChunkId chunk) const {
    return chunk == kNoChunk ? queue.newest : (*this)[chunk].links.older;
  }
  ChunkId& NewerThan(Queue& queue, ChunkId chunk) const {
    return chunk == kNoChunk ? queue.oldest : (*this)[chunk].links.newer;
  }
  void LinkNeighbours(Queue& queue, ChunkId chunk) const {
    const Links links = (*this)[chunk].links;
    OlderThan(queue, links.newer) = chunk;
    NewerThan(queue, links.older) = chunk;
  }

  const PolicyPages pages_;
};

}  // namespace halocache::cache
