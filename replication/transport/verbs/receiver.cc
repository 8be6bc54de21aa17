#include "replication/transport/verbs/receiver.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstring>
#include <utility>

#include "replication/log/inbox.h"
#include "replication/transport/verbs/mailbox.h"
#include "replication/transport/verbs/queue_pair.h"

namespace halocache::replication::verbs {
namespace {

using Clock = std::chrono::steady_clock;

// READs land in a few registered slots and are copied out, so that the memory which is locked does
// not grow with the largest record.
constexpr std::size_t kSlots = 8;
constexpr std::size_t kSlotBytes = Inbox::kBatchBytes / kSlots;
static_assert(kSlots + Dialogue::kWindow <= QueuePair::kDepth);

// After this much more is likely to follow, and the head is read without waiting for the doorbell.
constexpr std::size_t kBusyBytes = 4 << 10;
// It is also read after this long, which finds what a stopped owner has published, or a dead one.
constexpr std::chrono::milliseconds kQuietTime{50};
// For the owner to connect, and for any READ. The device normally gives up much sooner.
constexpr std::chrono::seconds kDeadline{5};

class Reader final : public VerbsReceiver {
 public:
  Reader(std::unique_ptr<QueuePair> pair, LogShape shape, LogPosition from)
      : pair_(std::move(pair)), shape_(shape), inbox_(shape, from), requested_(from) {}

  absl::Status Connect(const Card& owner) { return mailbox_.Connect(owner); }
  std::string card() const override { return pair_->card().ToString(); }

  absl::Status Pull(bool ready) override {
    // Taken first, lest a pause of this process after the poll count against the owner.
    const Clock::time_point now = Clock::now();
    if (absl::Status status = mailbox_.Collect(ready); !status.ok()) return status;
    const std::optional<LogPosition> announced = dialogue_.heard();
    if (!announced) {
      if (now - active_at_ < kDeadline) return absl::OkStatus();
      return absl::DeadlineExceededError("the owner was never heard over RDMA");
    }
    head_ = std::max(head_, *announced);

    if (inbox_.consumed() != dialogue_.said()) dialogue_.Say(inbox_.consumed());
    if (absl::Status status = mailbox_.Dispatch(); !status.ok()) return status;

    Unload(now);
    if (in_flight() > 0 && now - active_at_ >= kDeadline) {
      return absl::DeadlineExceededError("an RDMA READ of the owner's log never completed");
    }
    return Request(now);
  }

  pollfd interest() const override { return pair_->interest(); }
  std::string_view bytes() const override { return inbox_.bytes(); }
  void Consume(std::size_t bytes) override { inbox_.Consume(bytes); }

 private:
  static constexpr std::size_t kHead = 0;  // In place of a number of bytes of records.

  std::size_t in_flight() const { return pair_->posted().reads - unloaded_; }
  // What the inbox will have left when all has landed.
  std::size_t room() const { return inbox_.capacity() - (requested_ - inbox_.consumed()); }
  std::span<char> Slot(std::uint64_t read) const {
    return pair_->buffer().subspan(Mailbox::kBytes + read % kSlots * kSlotBytes, kSlotBytes);
  }

  void Unload(Clock::time_point now) {
    for (; unloaded_ < pair_->completed().reads; ++unloaded_) {
      const char* const slot = Slot(unloaded_).data();
      if (const std::size_t size = sizes_[unloaded_ % kSlots]; size == kHead) {
        LogPosition head = 0;
        std::memcpy(&head, slot, sizeof head);
        head_ = std::max(head_, head);
      } else {
        std::memcpy(inbox_.Space().data(), slot, size);
        inbox_.Add(size);
      }
      active_at_ = now;
    }
  }

  absl::Status Request(Clock::time_point now) {
    while (in_flight() < kSlots && requested_ < head_ && room() > 0) {
      const auto size =
          std::min<std::size_t>({head_ - requested_, shape_.RunAt(requested_), kSlotBytes, room()});
      if (absl::Status status = Read(size, shape_.OffsetOf(requested_)); !status.ok())
        return status;
      requested_ += size;
      busy_ |= size >= kBusyBytes;
    }
    const bool runs_dry = busy_ && requested_ >= head_ && in_flight() < kSlots;
    const bool quiet = in_flight() == 0 && now - active_at_ >= kQuietTime;
    if (!runs_dry && !quiet) return absl::OkStatus();
    busy_ = false;
    return Read(kHead, 0);
  }

  absl::Status Read(std::size_t size, std::size_t offset) {
    const std::uint64_t number = pair_->posted().reads;
    sizes_[number % kSlots] = size;
    absl::Status status =
        pair_->PostRead(Slot(number).first(size == kHead ? sizeof(LogPosition) : size), offset);
    if (in_flight() == 1) active_at_ = Clock::now();
    return status;
  }

  const std::unique_ptr<QueuePair> pair_;
  const LogShape shape_;
  Dialogue dialogue_;
  Mailbox mailbox_{*pair_, dialogue_};
  Inbox inbox_;

  LogPosition head_ = 0;
  LogPosition requested_;
  std::array<std::size_t, kSlots> sizes_{};  // Of the READ in each slot.
  std::uint64_t unloaded_ = 0;               // READs.
  bool busy_ = false;
  Clock::time_point active_at_ = Clock::now();  // When a READ last completed, or ended a lull.
};

}  // namespace

absl::StatusOr<std::unique_ptr<VerbsReceiver>> NewReceiver(ibv_pd& domain, const Endpoint& endpoint,
                                                           const Card& owner, LogShape shape,
                                                           LogPosition from) {
  if (!shape.valid() || owner.log.bytes != LogShape::kRecordsOffset + shape.capacity) {
    return absl::InvalidArgumentError("the peer's RDMA card does not offer the log that it should");
  }
  auto pair = QueuePair::Create(domain, endpoint, Mailbox::kBytes + kSlots * kSlotBytes, {});
  if (!pair.ok()) return pair.status();
  auto reader = std::make_unique<Reader>(*std::move(pair), shape, from);
  if (absl::Status status = reader->Connect(owner); !status.ok()) return status;
  return reader;
}

}  // namespace halocache::replication::verbs
