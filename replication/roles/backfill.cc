#include "replication/roles/backfill.h"

#include <algorithm>
#include <utility>

namespace halocache::replication {
namespace {

constexpr std::size_t kMaxBurstBytes = 128 << 10;

}  // namespace

bool Backfill::Step() {
  if (keys_.empty() && cursor_) cursor_ = store_.ListKeys(*cursor_, arcs_, keys_);
  const std::size_t full_burst = std::min(kMaxBurstBytes, log_.shape().capacity / 8);
  for (; !keys_.empty(); keys_.pop_back()) {
    const LogPosition end = log_.end();
    if (log_.pulled() < awaited_) return false;
    lacks_room_ = !store_.Resend(keys_.back(), writer_);
    if (lacks_room_) return false;
    burst_bytes_ += log_.end() - end;
    if (burst_bytes_ < full_burst) continue;
    burst_bytes_ = 0;
    awaited_ = std::exchange(last_burst_end_, log_.end());
  }
  if (cursor_) return true;
  if (!last_deferred_) last_deferred_ = log_.deferred().added();
  return done();
}

}  // namespace halocache::replication
