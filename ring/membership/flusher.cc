#include "ring/membership/flusher.h"

namespace halocache::ring {
namespace {

// In failure timeouts: long enough to outlast the removal of a member that has just died.
constexpr int kPatience = 3;

}  // namespace

void Flusher::Add(FlushId id, std::optional<std::chrono::sys_seconds> at) {
  if (waiting_ == kMaxWaiting) {
    context_.effects.finished_flushes.push_back({id, false});
    return;
  }
  ++waiting_;
  if (queue_.empty() || queue_.back().serial != 0 || queue_.back().at != at) {
    queue_.push_back({.at = at, .deadline = context_.now + kPatience * context_.lease()});
  }
  queue_.back().ids.push_back(id);
}

std::optional<FlushRequest> Flusher::TakeRequest() {
  if (queue_.empty() || queue_.front().epoch != Epoch{}) return std::nullopt;
  Flush& flush = queue_.front();
  if (flush.serial == 0) flush.serial = ++serials_;
  return FlushRequest{flush.serial, flush.at};
}

void Flusher::OnMap() {
  if (queue_.empty() || queue_.front().serial == 0) return;
  const Map& map = *context_.map;
  Flush& flush = queue_.front();
  if (flush.epoch == Epoch{}) {
    if (map.Find(context_.id())->flushes < flush.serial) return;
    flush.epoch = map.epoch;
    for (const Member& member : map.members) {
      if (member.id != context_.id()) flush.unconfirmed.push_back(member.id);
    }
    AskUnconfirmed();
  }
  std::erase_if(flush.unconfirmed, [&](Incarnation id) { return map.Find(id) == nullptr; });
  FinishIfConfirmed();
}

void Flusher::OnTick() {
  while (!queue_.empty() && context_.now >= queue_.front().deadline) Finish(false);
  if (!queue_.empty()) AskUnconfirmed();
}

void Flusher::OnWordFrom(const Sender& member) {
  if (queue_.empty() || member.epoch < queue_.front().epoch) return;
  std::erase(queue_.front().unconfirmed, member.id);
  FinishIfConfirmed();
}

void Flusher::OnRingLost() {
  if (!queue_.empty() && queue_.front().serial != 0) Finish(false);
}

void Flusher::AskUnconfirmed() {
  for (const Incarnation id : queue_.front().unconfirmed) {
    context_.SayHello(context_.map->Find(id)->address);
  }
}

void Flusher::FinishIfConfirmed() {
  if (queue_.front().epoch != Epoch{} && queue_.front().unconfirmed.empty()) Finish(true);
}

void Flusher::Finish(bool everywhere) {
  for (const FlushId id : queue_.front().ids) {
    context_.effects.finished_flushes.push_back({id, everywhere});
  }
  waiting_ -= queue_.front().ids.size();
  queue_.pop_front();
}

}  // namespace halocache::ring
