#include "node/server/forward/pipeline.h"

#include <algorithm>
#include <utility>

#include "node/protocol/reply.h"
#include "node/server/forward/forwarded_waits.h"

namespace halocache::server {
namespace {

constexpr std::size_t kMaxIdleValueBytes = 256;

// Whether the owner may as well run it again, as if the first time had not been.
bool IsRepeatable(const protocol::Command& command, const protocol::Result& result) {
  const bool expired = command.Has(protocol::kTouch) && result.seconds_left == 0;
  return command.op == protocol::Op::kGet && !result.won && !result.created && !expired;
}

// Takes from the first answer what that run, or a later one of its frame, has changed in the item.
void RecallFirstRun(const protocol::Result& first, protocol::Result& result) {
  if (first.status != protocol::Status::kOk || first.cas != result.cas) return;
  result.fetched = first.fetched;
  result.idle_seconds = first.idle_seconds;
  result.seconds_left_before = first.seconds_left_before;
  result.seconds_left = first.seconds_left;
}

}  // namespace

void Pipeline::Start(RecomputeTimer& timer) {
  DCHECK(batch_.size() > 0 && !awaits_peers() && held_bytes_ == 0);
  timer_ = &timer;
  size_ = batch_.size() - (protocol::IsBarrier(batch_[batch_.size() - 1].op) ? 1 : 0);
  next_ = 0;
  keyless_ = 0;
  std::fill_n(places_.begin(), size_, router_.clustered() ? Place::kUnrouted : Place::kHere);
  if (!router_.clustered()) return;
  remotes_.resize(batch_.capacity());
  repeated_.reset();
  reach_ = size_;
  stranded_since_.reset();
}

Pipeline::State Pipeline::Run(const std::weak_ptr<PeerLink::Requester>& requester, Instant now,
                              const BufferBudget::Account& account, Replies& replies) {
  DCHECK(timer_ != nullptr && next_ <= size_);
  if (awaits_peers()) return State::kAwaitsPeers;
  if (router_.clustered() && (generation_ != router_.generation() || !router_.HasLease(now))) {
    std::replace(places_.begin() + next_, places_.begin() + size_, Place::kHere, Place::kUnrouted);
    generation_ = router_.generation();
  }
  now_ = now;
  prefetched_ = next_;  // Other connections have used the executor since.

  net::Buffer& out = replies.bytes();
  const std::size_t output_bytes = account.ration().output_bytes;
  const std::size_t largest = account.largest_value();
  for (; next_ < size_; ++next_) {
    if (out.size() >= output_bytes || replies.loan() != nullptr) return State::kOutputFull;
    if (NeedsRouting(places_[next_])) {
      wanted_bytes_ = places_[next_] == Place::kDropped ? remotes_[next_].result.value_size : 0;
      if (wanted_bytes_ > largest) return State::kAwaitsMemory;
      Route(requester, now);
      if (awaits_peers()) return State::kAwaitsPeers;
    }
    switch (places_[next_]) {
      case Place::kHere: {
        const Executor::Outcome outcome = RunHere(largest, replies);
        if (outcome.kind == Executor::Outcome::kRan) break;
        wanted_bytes_ = outcome.wanted_bytes;
        return outcome.kind == Executor::Outcome::kAwaitsMemory ? State::kAwaitsMemory
                                                                : State::kAwaitsFollowers;
      }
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
  return replies.loan() != nullptr ? State::kOutputFull : State::kDone;
}

void Pipeline::Route(const std::weak_ptr<PeerLink::Requester>& requester, Instant now) {
  router_.BeginRound(now);
  prefetched_ = next_;
  const bool out_of_patience = stranded_since_ && now - *stranded_since_ >= router_.patience();
  // With enough held already, ask only the owner that everything else is waiting for.
  const bool holds_enough = held_bytes_ >= protocol::peer::Frame::kFullBytes;
  const PeerLink* const first_link = holds_enough ? router_.Find(batch_[next_].key).link : nullptr;
  bool predicted = false;

  for (std::size_t i = next_; i < std::min(size_, next_ + reach_); ++i) {
    Place& place = places_[i];
    if (!NeedsRouting(place)) continue;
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
    const bool stores = batch_[i].op == protocol::Op::kStore;
    if (stores && !std::exchange(predicted, true)) PredictWaits();
    const bool starts_frame = stores
                                  ? destination.link->Add(WithWaits(batch_[i], remotes_[i].waits))
                                  : destination.link->Add(batch_[i]);
    if (starts_frame) framed_links_.push_back(destination.link);
    remotes_[i].link = destination.link;
    place = Place::kSent;
  }

  for (PeerLink* link : framed_links_) link->Finish(requester, now);
  frames_out_ = framed_links_.size();
  framed_links_.clear();
}

// A store is sent before the timer has heard of those ahead of it, whose waits it may share. So
// they are all played to a copy.
void Pipeline::PredictWaits() {
  RecomputeTimer timer = *timer_;
  std::size_t index = next_ - keyless_;
  for (std::size_t i = next_; i < size_; ++i) {
    if (batch_[i].op == protocol::Op::kStore) {
      remotes_[i].waits = timer.OnStore(batch_[i].key, index, now_);
    }
    if (protocol::IsKeyed(batch_[i].op)) ++index;
  }
}

// Does for a command that was not run here what the executor does for one that was.
void Pipeline::ObserveRemote(const protocol::Result& result) {
  const protocol::Command& command = batch_[next_];
  if (command.op == protocol::Op::kStore) {
    OnStore(command.key);
  } else if (command.op == protocol::Op::kGet && !command.Has(protocol::kUncounted) &&
             (result.status == protocol::Status::kNotFound || result.won)) {
    OnMiss(command.key);
  }
}

bool Pipeline::Accept(const PeerLink& link, const protocol::peer::Frame& frame,
                      const BufferBudget::Account& account) {
  using protocol::peer::Ending;
  DCHECK(awaits_peers());
  protocol::Reader reader(frame.body);
  // A frame that is full has at least one result, so every round gets somewhere.
  if (frame.body.empty() && frame.ending != Ending::kRefused) return false;
  std::array<Answer, protocol::Batch::kCapacity> answers;
  std::size_t count = 0;
  for (std::size_t i = next_; i < size_; ++i) {
    Remote& remote = remotes_[i];
    if (places_[i] != Place::kSent || remote.link != &link) continue;
    if (reader.rest().empty()) {
      if (frame.ending == Ending::kComplete) return false;
      places_[i] = frame.ending == Ending::kFull ? Place::kUnrouted : Place::kRefused;
      continue;
    }
    std::string_view value;
    protocol::Result result;
    if (!protocol::peer::ReadResult(reader, result, value)) return false;
    if (repeated_[i]) RecallFirstRun(remote.result, result);
    remote.result = result;
    answers[count++] = {i, value.data(), value.size()};
  }
  if (!reader.rest().empty()) return false;
  KeepAnswers({answers.data(), count}, account);
  --frames_out_;
  return true;
}

// The link cannot wait for memory, as others share it. So reads are dropped from the end of its
// frame, which is as if the owner had stopped there.
void Pipeline::KeepAnswers(std::span<const Answer> answers, const BufferBudget::Account& account) {
  const std::size_t largest = account.largest_value();
  const std::size_t most = account.ration().ample ? largest : BufferBudget::kSmallValueBytes;
  std::size_t bytes = held_bytes_;
  for (const Answer& answer : answers) bytes += answer.size;
  for (; !answers.empty(); answers = answers.first(answers.size() - 1)) {
    const Answer& last = answers.back();
    const bool fits = last.index == next_ ? last.size <= largest : bytes <= most;
    if (fits || !IsRepeatable(batch_[last.index], remotes_[last.index].result)) break;
    places_[last.index] = last.size > 0 ? Place::kDropped : Place::kUnrouted;
    repeated_.set(last.index);
    reach_ = std::clamp<std::size_t>(last.index - next_, 1, reach_);
    bytes -= last.size;
  }
  held_bytes_ = bytes;

  for (const Answer& answer : answers) {
    std::string& value = remotes_[answer.index].value;
    value_capacity_ -= value.capacity();
    value.assign(answer.value, answer.value + answer.size);
    value_capacity_ += value.capacity();
    places_[answer.index] = Place::kAnswered;
  }
  counters_.Add(Count::kForwardedKeys, answers.size());
}

void Pipeline::Abandon(const PeerLink& link) {
  DCHECK(awaits_peers());
  for (std::size_t i = next_; i < size_; ++i) {
    if (places_[i] == Place::kSent && remotes_[i].link == &link) places_[i] = Place::kUnavailable;
  }
  --frames_out_;
}

Executor::Outcome Pipeline::RunHere(std::size_t largest, Replies& replies) {
  if (!protocol::IsKeyed(batch_[next_].op)) {
    ++keyless_;
    protocol::WriteKnownReply(batch_[next_], replies.bytes());
    return {};
  }
  if (next_ >= prefetched_) {
    prefetched_ = executor_.Prefetch(batch_, next_, [this](std::size_t i) {
      return places_[i] == Place::kHere && protocol::IsKeyed(batch_[i].op);
    });
  }
  DCHECK(!router_.clustered() || batch_[next_].from_copy || router_.Owns(batch_[next_].key));
  return executor_.Run(batch_, next_, replies, this, largest);
}

void Pipeline::WriteAnswer(net::Buffer& out) {
  Remote& remote = remotes_[next_];
  char* value = protocol::WriteReply(batch_[next_], remote.result, out);
  if (value != nullptr) remote.value.copy(value, remote.value.size());
  if (value == nullptr || remote.result.won) ObserveRemote(remote.result);
  held_bytes_ -= remote.value.size();
  if (remote.value.capacity() <= kMaxIdleValueBytes) return;
  value_capacity_ -= remote.value.capacity() - std::string().capacity();
  std::string().swap(remote.value);
}

// A read misses, which is always a correct answer. A write must not pass for done.
void Pipeline::WriteUnavailable(net::Buffer& out) {
  const protocol::Command& command = batch_[next_];
  const bool only_touches = command.Has(protocol::kTouch) && !command.Has(protocol::kReturnValue);
  const bool reads = command.op == protocol::Op::kGet && !only_touches;
  protocol::WriteReply(
      command, {.status = reads ? protocol::Status::kNotFound : protocol::Status::kUnavailable},
      out);
  ObserveRemote({.status = protocol::Status::kUnavailable});
  counters_.Add(Count::kUnavailableKeys);
}

}  // namespace halocache::server
