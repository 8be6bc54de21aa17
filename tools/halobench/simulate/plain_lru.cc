#include <list>

#include "absl/container/flat_hash_map.h"
#include "node/cache/item.h"
#include "tools/halobench/simulate/simulated_cache.h"

namespace halocache::bench {
namespace {

class PlainLru final : public SimulatedCache {
 public:
  PlainLru(CapacityUnit unit, std::uint64_t capacity) : unit_(unit), capacity_(capacity) {}

  bool Access(const Request& request, std::uint64_t hash) override {
    if (const auto found = places_.find(hash); found != places_.end()) {
      by_recency_.splice(by_recency_.begin(), by_recency_, found->second);
      return true;
    }
    std::uint64_t size = 1;
    if (unit_ == CapacityUnit::kBytes) {
      size = cache::Item::BytesFor(request.key.size(), {}) + request.value_bytes;
      if (request.value_bytes > kMaxValueBytes || size > capacity_) return false;
    }
    for (used_ += size; used_ > capacity_; by_recency_.pop_back()) {
      used_ -= by_recency_.back().size;
      places_.erase(by_recency_.back().hash);
    }
    by_recency_.push_front({hash, size});
    places_[hash] = by_recency_.begin();
    return false;
  }

 private:
  struct Resident {
    std::uint64_t hash;
    std::uint64_t size;
  };

  CapacityUnit unit_;
  std::uint64_t capacity_;
  std::uint64_t used_ = 0;
  std::list<Resident> by_recency_;
  absl::flat_hash_map<std::uint64_t, std::list<Resident>::iterator> places_;
};

}  // namespace

std::unique_ptr<SimulatedCache> MakePlainLru(CapacityUnit unit, std::uint64_t capacity) {
  return std::make_unique<PlainLru>(unit, capacity);
}

}  // namespace halocache::bench
