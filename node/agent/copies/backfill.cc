#include "node/agent/copies/backfill.h"

#include <algorithm>

namespace halocache::agent {
namespace {

constexpr std::size_t kMaxLeadBytes = 256 << 10;

}  // namespace

bool Backfill::Step() {
  if (keys_.empty() && cursor_) cursor_ = store_.ListKeys(*cursor_, arcs_, keys_);
  const std::size_t lead = std::min(kMaxLeadBytes, log_.shape().capacity / 4);
  for (; !keys_.empty(); keys_.pop_back()) {
    const replication::LogPosition end = log_.end();
    if (end - std::min(end, log_.confirmed()) >= lead) return false;
    if (!store_.Resend(keys_.back(), writer_)) return false;
  }
  return true;
}

}  // namespace halocache::agent
