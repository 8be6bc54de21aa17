#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <list>
#include <memory>

#include "node/protocol/batch.h"
#include "node/server/io/event_loop.h"

namespace halocache::server {

// How much work a connection takes on at a time, and so how much it holds if its client stalls.
struct Ration {
  std::size_t read_bytes;
  std::size_t commands;
  std::size_t output_bytes;  // It stops making replies once so many are unsent.
  bool ample;
};
inline constexpr Ration kAmpleRation{64 << 10, protocol::Batch::kCapacity, 256 << 10, true};
inline constexpr Ration kScantRation{4 << 10, 32, 8 << 10, false};

// Bounds the memory that one worker's connections hold. As the budget fills:
//
//   1. Past half of it, connections get the scant ration. All go on, in smaller steps.
//   2. Once those that hold more than that ration fill it, a large value waits its turn. Small
//      ones never wait.
//   3. While any waits, a connection that holds much for a client that has stalled is closed.
//
// So the total is the budget, one more value, and a scant ration for each connection. Only clients
// that are slow but keep moving can pass that, by one value every two seconds while they last.
class BufferBudget : public std::enable_shared_from_this<BufferBudget> {
 public:
  static constexpr std::size_t kSmallValueBytes = 8 << 10;

  class Holder {
   public:
    // Has it take a turn soon.
    virtual void Wake() = 0;
    // Whether only its client can help it on, by reading or by sending.
    virtual bool AwaitsClient() const = 0;
    // It must close its account.
    virtual void Expel() = 0;

   protected:
    ~Holder() = default;
  };

  class Account {
   public:
    // Without a holder, as for another node, it counts but is never rationed.
    explicit Account(std::shared_ptr<BufferBudget> budget, Holder* holder = nullptr);
    Account(const Account&) = delete;
    Account& operator=(const Account&) = delete;
    ~Account() { Close(); }

    // States all that it holds now.
    void Hold(std::size_t bytes) {
      if (bytes != held_ && open_) Become(bytes, granted_, wanted_);
    }
    void NoteTransfer(std::size_t bytes) { moved_ += bytes; }

    const Ration& ration() const {
      const bool ample = holder_ == nullptr || budget_->total_ - total() < budget_->limit_ / 2;
      return ample ? kAmpleRation : kScantRation;
    }
    std::size_t largest_value() const;
    std::size_t held() const { return held_; }
    bool waits() const { return wanted_ != 0; }

    // Queues for a value that is larger than that. The holder is woken when its turn has come.
    void Ask(std::size_t bytes);
    // It has had the value, or no longer wants it.
    void Settle() {
      if (granted_ != 0 || wanted_ != 0) Withdraw();
    }

    void Close();

   private:
    friend class BufferBudget;

    std::size_t total() const { return held_ + granted_; }
    std::size_t bulk() const;
    bool hoards() const;
    void Become(std::size_t held, std::size_t granted, std::size_t wanted);
    void Withdraw();

    const std::shared_ptr<BufferBudget> budget_;
    Holder* const holder_;
    const std::list<Account*>::iterator place_;
    bool open_ = true;
    std::size_t held_ = 0;
    std::size_t granted_ = 0;
    std::size_t wanted_ = 0;  // Unless 0, it is in the queue.
    std::size_t moved_ = 0;   // Since `slow_reviews_` was 0.
    int slow_reviews_ = 0;
  };

  static constexpr std::chrono::milliseconds kReviewInterval{250};

  BufferBudget(EventLoop& loop, std::size_t bytes) : loop_(loop), limit_(bytes) {}

  // Expels the stalled. It has the loop call this at that interval, for as long as any value waits.
  void Review();

 private:
  bool HasRoomFor(const Account& account) const;
  void GrantWhatFits();
  void GrantNext();
  void ScheduleReview();

  EventLoop& loop_;
  const std::size_t limit_;
  std::size_t total_ = 0;
  std::size_t bulk_ = 0;  // The part of that in accounts that hold more than a scant ration.
  std::size_t hoarders_ = 0;
  std::list<Account*> accounts_;
  std::deque<Account*> queue_;
  bool newest_next_ = false;
  bool review_due_ = false;
  int reviews_since_grant_ = 0;
};

}  // namespace halocache::server
