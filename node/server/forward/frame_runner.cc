#include "node/server/forward/frame_runner.h"

#include "node/protocol/peer.h"

namespace halocache::server {

namespace peer = protocol::peer;

FrameRunner::Outcome FrameRunner::Run(std::string_view body, Instant now, Replies& replies) {
  if (!Read(body)) return Outcome::kMalformed;
  std::size_t owned = 0;
  if (router_.HasLease(now)) {
    while (owned < batch_.size() && router_.Owns(batch_[owned].key)) ++owned;
  }

  peer::FrameWriter results(replies.bytes());
  std::size_t next = 0;
  for (std::size_t prefetched = 0; next < owned; ++next) {
    if (results.size() >= peer::Frame::kFullBytes || replies.loan() != nullptr) break;
    if (next == prefetched)
      prefetched = executor_.Prefetch(batch_, next, [](std::size_t) { return true; });
    if (executor_.Run(batch_, next, replies).kind != Executor::Outcome::kRan) break;
  }
  if (next == 0 && owned > 0) {
    results.Cancel();
    return Outcome::kAwaitsFollowers;
  }
  results.Finish(next < owned           ? peer::Ending::kFull
                 : next < batch_.size() ? peer::Ending::kRefused
                                        : peer::Ending::kComplete);
  return Outcome::kAnswered;
}

bool FrameRunner::Read(std::string_view body) {
  batch_.Clear();
  for (protocol::Reader reader(body); !reader.rest().empty();) {
    if (batch_.full() || !peer::ReadCommand(reader, batch_.Add())) return false;
  }
  return true;
}

}  // namespace halocache::server
