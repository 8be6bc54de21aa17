#include "replication/transport/verbs/sender.h"

#include <chrono>
#include <utility>

#include "replication/transport/verbs/mailbox.h"
#include "replication/transport/verbs/queue_pair.h"

namespace halocache::replication::verbs {
namespace {

using Clock = std::chrono::steady_clock;

// Only a message that fails shows that the follower's end is gone.
constexpr std::chrono::milliseconds kProbeInterval{250};

// The device serves the log. All that is left to do here is to ring the follower's doorbell, and
// to hear its acknowledgements.
class Doorbell final : public VerbsSender {
 public:
  Doorbell(const Log& log, std::unique_ptr<QueuePair> pair) : log_(log), pair_(std::move(pair)) {}

  std::string card() const override { return pair_->card().ToString(); }

  absl::Status Connect(const std::string& follower_card) override {
    if (connected_) return absl::FailedPreconditionError("the queue pair is connected already");
    const absl::StatusOr<Card> follower = Card::Parse(follower_card);
    if (!follower.ok()) return follower.status();
    if (follower->log != Region{}) {
      return absl::InvalidArgumentError("the peer's RDMA card is not a follower's");
    }
    if (absl::Status status = mailbox_.Connect(*follower); !status.ok()) return status;
    connected_ = true;
    Ring();  // The follower starts when it hears this.
    return mailbox_.Dispatch();
  }

  absl::Status Serve(bool ready) override {
    if (!connected_) return absl::OkStatus();
    if (absl::Status status = mailbox_.Collect(ready); !status.ok()) return status;
    const LogPosition reached = dialogue_.heard().value_or(0);
    if (reached > log_.end()) {
      return absl::OutOfRangeError("the follower is ahead of the log");
    }
    acknowledged_ = reached;
    // A follower that has yet to answer the last ring is awake.
    const bool may_sleep = reached >= dialogue_.said();
    if ((may_sleep && log_.head() > reached) || Clock::now() - rung_at_ >= kProbeInterval) Ring();
    return mailbox_.Dispatch();
  }

  pollfd interest() const override { return pair_->interest(); }
  LogPosition acknowledged() const override { return acknowledged_; }

 private:
  void Ring() {
    dialogue_.Say(log_.head());
    rung_at_ = Clock::now();
  }

  const Log& log_;
  const std::unique_ptr<QueuePair> pair_;
  Dialogue dialogue_;
  Mailbox mailbox_{*pair_, dialogue_};
  bool connected_ = false;
  LogPosition acknowledged_ = 0;
  Clock::time_point rung_at_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<VerbsSender>> NewSender(ibv_pd& domain, const Endpoint& endpoint,
                                                       const Log& log, Region region) {
  auto pair = QueuePair::Create(domain, endpoint, Mailbox::kBytes, region);
  if (!pair.ok()) return pair.status();
  return std::make_unique<Doorbell>(log, *std::move(pair));
}

}  // namespace halocache::replication::verbs
