#include "node/cache/stamps.h"

#include <algorithm>
#include <mutex>
#include <utility>

namespace halocache::cache {
namespace {

constexpr Stamp kBlockSize = 1024;
constexpr unsigned kCounterBits = 40;
constexpr std::uint64_t kEpochs = 1U << 23;  // Leaves the top bit, for counting on after the last.
constexpr std::size_t kMaxRules = 256;

}  // namespace

void Stamps::Refill(Block& block) {
  const std::lock_guard lock(mutex_);
  block = {next_, next_ + kBlockSize};
  next_ = block.end;
}

void Stamps::EnterEpoch(std::uint64_t epoch) {
  const std::lock_guard lock(mutex_);
  next_ = std::max(next_, epoch % kEpochs << kCounterBits);
  oldest_block_ = next_;
}

void Stamps::VoidAll() {
  const std::lock_guard lock(mutex_);
  VoidAllLocked();
}

void Stamps::VoidAllLocked() {
  rules_.clear();
  oldest_block_ = ++next_;
  all_void_below_ = next_;
  latest_rule_ = next_;
}

void Stamps::Void(KeyFilter filter) {
  const std::lock_guard lock(mutex_);
  if (rules_.size() == kMaxRules) return VoidAllLocked();  // A miss is always a correct answer.
  oldest_block_ = ++next_;
  rules_.push_back({next_, std::move(filter)});
  latest_rule_ = next_;
}

void Stamps::DropRulesThrough(Stamp rule) {
  const std::lock_guard lock(mutex_);
  std::erase_if(rules_, [rule](const Rule& applied) { return applied.below <= rule; });
  if (rules_.empty()) latest_rule_ = all_void_below_.load();
}

bool Stamps::IsCovered(const Item& item) const {
  if (item.stamp() < all_void_below_) return true;
  const std::shared_lock lock(mutex_);
  return item.stamp() < all_void_below_ || std::ranges::any_of(rules_, [&](const Rule& rule) {
           return item.stamp() < rule.below && rule.filter(item.key());
         });
}

}  // namespace halocache::cache
