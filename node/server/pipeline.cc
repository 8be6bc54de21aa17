#include "node/server/pipeline.h"

#include <algorithm>

#include "node/protocol/reply.h"

namespace halocache::server {
namespace {

constexpr std::size_t kMaxIdleValueBytes = 512;

}  // namespace

void Pipeline::Start() {
  size_ = batch_.size() - (protocol::IsBarrier(batch_[batch_.size() - 1].op) ? 1 : 0);
  next_ = 0;
  keyless_ = 0;
  std::fill_n(places_.begin(), size_, router_.clustered() ? Place::kUnrouted : Place::kHere);
  if (!router_.clustered()) return;
  if (remotes_.size() < size_) remotes_.resize(size_);
  stranded_since_.reset();
}

Pipeline::State Pipeline::Run(const std::weak_ptr<PeerLink::Requester>& requester, Instant now,
                              protocol::Buffer& out) {
  if (awaits_peers()) return State::kAwaitsPeers;
  if (router_.clustered() && (generation_ != router_.generation() || !router_.HasLease(now))) {
    std::replace(places_.begin() + next_, places_.begin() + size_, Place::kHere, Place::kUnrouted);
    generation_ = router_.generation();
  }
  prefetched_ = next_;  // Other connections have used the executor since.

  for (; next_ < size_; ++next_) {
    if (out.size() >= kOutputBytes) return State::kOutputFull;
    if (places_[next_] == Place::kUnrouted || places_[next_] == Place::kRefused) {
      Route(requester, now);
      if (awaits_peers()) return State::kAwaitsPeers;
    }
    switch (places_[next_]) {
      case Place::kHere:
        if (protocol::IsKeyed(batch_[next_].op) && !executor_.Admits(batch_[next_]))
          return State::kAwaitsFollowers;
        RunHere(out);
        break;
      case Place::kAnswered:
        WriteAnswer(out);
        break;
      case Place::kUnavailable:
        WriteUnavailable(out);
        break;
      default:
        return State::kAwaitsServer;
    }
  }
  return State::kDone;
}

void Pipeline::Route(const std::weak_ptr<PeerLink::Requester>& requester, Instant now) {
  router_.BeginRound(now);
  prefetched_ = next_;
  const bool out_of_patience = stranded_since_ && now - *stranded_since_ >= router_.patience();
  // With enough held already, ask only the owner that everything else is waiting for.
  const bool holds_enough = held_bytes_ >= kOutputBytes;
  const PeerLink* const first_link = holds_enough ? router_.Find(batch_[next_].key).link : nullptr;

  for (std::size_t i = next_; i < size_; ++i) {
    Place& place = places_[i];
    if (place != Place::kUnrouted && place != Place::kRefused) continue;
    if (!protocol::IsKeyed(batch_[i].op) ||
        (batch_[i].from_copy && !batch_[i].writes() && router_.HoldsCopy(batch_[i].key))) {
      place = Place::kHere;
      continue;
    }
    const Router::Destination& destination = router_.Find(batch_[i].key);
    if (destination.local) {
      place = Place::kHere;
      continue;
    }
    if (destination.link == nullptr || place == Place::kRefused) {
      if (!stranded_since_) stranded_since_ = now;
      // An outage that has outlasted one batch's patience does not get the next one's too.
      const bool hopeless =
          destination.link == nullptr && now - destination.troubled_since >= router_.patience();
      if (out_of_patience || hopeless) place = Place::kUnavailable;
      if (place == Place::kUnavailable || destination.link == nullptr) continue;
    }
    if (holds_enough && destination.link != first_link) continue;
    if (destination.link->Add(batch_[i])) framed_links_.push_back(destination.link);
    remotes_[i].link = destination.link;
    place = Place::kSent;
  }

  for (PeerLink* link : framed_links_) link->Finish(requester, now);
  frames_out_ = framed_links_.size();
  framed_links_.clear();
}

bool Pipeline::Accept(const PeerLink& link, const protocol::peer::Frame& frame) {
  using protocol::peer::Ending;
  protocol::Reader reader(frame.body);
  // A frame that is full has at least one result, so every round gets somewhere.
  if (frame.body.empty() && frame.ending != Ending::kRefused) return false;
  for (std::size_t i = next_; i < size_; ++i) {
    Remote& remote = remotes_[i];
    if (places_[i] != Place::kSent || remote.link != &link) continue;
    if (reader.rest().empty()) {
      if (frame.ending == Ending::kComplete) return false;
      places_[i] = frame.ending == Ending::kFull ? Place::kUnrouted : Place::kRefused;
      continue;
    }
    std::string_view value;
    if (!protocol::peer::ReadResult(reader, remote.result, value)) return false;
    remote.value.assign(value);
    held_bytes_ += value.size();
    places_[i] = Place::kAnswered;
    counters_.Add(Count::kForwardedKeys);
  }
  if (!reader.rest().empty()) return false;
  --frames_out_;
  return true;
}

void Pipeline::Abandon(const PeerLink& link) {
  for (std::size_t i = next_; i < size_; ++i) {
    if (places_[i] == Place::kSent && remotes_[i].link == &link) places_[i] = Place::kUnavailable;
  }
  --frames_out_;
}

void Pipeline::RunHere(protocol::Buffer& out) {
  if (!protocol::IsKeyed(batch_[next_].op)) {
    ++keyless_;
    return protocol::WriteKnownReply(batch_[next_], out);
  }
  if (next_ >= prefetched_) {
    prefetched_ = executor_.Prefetch(batch_, next_, [this](std::size_t i) {
      return places_[i] == Place::kHere && protocol::IsKeyed(batch_[i].op);
    });
  }
  executor_.Run(batch_, next_, out);
}

void Pipeline::WriteAnswer(protocol::Buffer& out) {
  Remote& remote = remotes_[next_];
  char* value = protocol::WriteReply(batch_[next_], remote.result, out);
  if (value != nullptr) std::ranges::copy(remote.value, value);
  held_bytes_ -= remote.value.size();
  if (remote.value.capacity() > kMaxIdleValueBytes) std::string().swap(remote.value);
}

// A read misses, which is always a correct answer. A write must not pass for done.
void Pipeline::WriteUnavailable(protocol::Buffer& out) {
  const protocol::Command& command = batch_[next_];
  const bool only_touches = command.Has(protocol::kTouch) && !command.Has(protocol::kReturnValue);
  const bool reads = command.op == protocol::Op::kGet && !only_touches;
  protocol::WriteReply(
      command, {.status = reads ? protocol::Status::kNotFound : protocol::Status::kUnavailable},
      out);
  counters_.Add(Count::kUnavailableKeys);
}

}  // namespace halocache::server
