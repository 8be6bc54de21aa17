#include "node/cache/stamps.h"

#include <algorithm>
#include <utility>

namespace halocache::cache {
namespace {

constexpr Stamp kBlockSize = 1024;
constexpr unsigned kCounterBits = 40;
constexpr std::uint64_t kEpochs = 1U << 23;  // Leaves the top bit, for counting on after the last.

}  // namespace

Stamps::Stamps(std::function<void()> await_readers) : await_readers_(std::move(await_readers)) {
  published_ = rules_.get();
}

void Stamps::Refill(Block& block) {
  const std::lock_guard lock(mutex_);
  block = {next_, next_ + kBlockSize};
  next_ = block.end;
}

bool Stamps::Adopt(Stamp stamp, std::string_view key) {
  if (stamp >= passed_.load(std::memory_order_acquire)) {
    const std::lock_guard lock(mutex_);
    // Counting on from a later epoch's stamp would repeat those of that epoch's owners.
    if (stamp >= epoch_start_ + (Stamp{1} << (kCounterBits - 1))) return false;
    if (stamp >= next_) next_ = stamp + kBlockSize;
    passed_ = next_;
  }
  return stamp != 0 && !IsVoid(stamp, key);
}

void Stamps::EnterEpoch(std::uint64_t epoch) {
  const std::lock_guard lock(mutex_);
  epoch_start_ = epoch % kEpochs << kCounterBits;
  next_ = std::max(next_, epoch_start_);
  oldest_block_ = next_;
}

Stamp Stamps::Void(const KeyRanges& keys) {
  std::unique_lock lock(mutex_);
  const KeyRanges::PositionOf known = rules_->position_of;
  DCHECK(keys.position_of == nullptr || known == nullptr || keys.position_of == known);
  const Stamp rule = ++next_;
  Rules rules{known != nullptr ? known : keys.position_of, rules_->ranges.With(rule, keys.edges)};
  DCHECK(rules.position_of != nullptr || rules.ranges.steps() == 1);
  oldest_block_ = rule;
  Publish(std::move(rules), std::move(lock));
  return rule;
}

void Stamps::RetireThrough(Stamp rule) {
  std::unique_lock lock(mutex_);
  Rules rules{rules_->position_of, rules_->ranges.LaterThan(rule)};
  Publish(std::move(rules), std::move(lock));
}

void Stamps::Publish(Rules rules, std::unique_lock<Mutex> lock) {
  const auto replaced = std::exchange(rules_, std::make_unique<Rules>(std::move(rules)));
  published_ = rules_.get();
  latest_rule_ = rules_->ranges.latest();
  lock.unlock();  // One who holds a key's lock may be waiting for it.
  await_readers_();
}

std::size_t Stamps::rule_steps() const {
  const std::lock_guard lock(mutex_);
  return rules_->ranges.steps();
}

bool Stamps::IsCovered(Stamp stamp, std::string_view key) const {
  DCHECK(HeldLocks::Include(LockRank::kStripe));
  const auto& [position_of, ranges] = *published_.load(std::memory_order_acquire);
  return stamp < ranges.At(ranges.steps() == 1 ? 0 : position_of(key));
}

}  // namespace halocache::cache
