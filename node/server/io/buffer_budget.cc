#include "node/server/io/buffer_budget.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace halocache::server {
namespace {

constexpr std::size_t kScantBytes = 48 << 10;  // The most that a scant ration comes to.

// A client has stalled if it moves less than this in so many reviews.
constexpr std::size_t kProgressBytes = 64 << 10;
constexpr int kReviewsToStall = 4;

}  // namespace

BufferBudget::Account::Account(std::shared_ptr<BufferBudget> budget, Holder* holder)
    : budget_(std::move(budget)),
      holder_(holder),
      place_(budget_->accounts_.insert(budget_->accounts_.end(), this)) {}

std::size_t BufferBudget::Account::largest_value() const {
  if (holder_ == nullptr || (budget_->queue_.empty() && budget_->HasRoomFor(*this)))
    return SIZE_MAX;
  return std::max(granted_, kSmallValueBytes);
}

std::size_t BufferBudget::Account::bulk() const {
  return granted_ != 0 || held_ > kScantBytes ? total() : 0;
}

// Whether it holds much that it could give back. One that waits in the queue cannot.
bool BufferBudget::Account::hoards() const {
  return holder_ != nullptr && wanted_ == 0 && bulk() != 0;
}

void BufferBudget::Account::Ask(std::size_t bytes) {
  if (wanted_ == 0) budget_->queue_.push_back(this);
  Become(held_, 0, bytes);
  budget_->ScheduleReview();
}

void BufferBudget::Account::Withdraw() {
  if (wanted_ != 0) std::erase(budget_->queue_, this);
  Become(held_, 0, 0);
}

void BufferBudget::Account::Close() {
  if (!std::exchange(open_, false)) return;
  budget_->accounts_.erase(place_);
  if (wanted_ != 0) std::erase(budget_->queue_, this);
  Become(0, 0, 0);
}

void BufferBudget::Account::Become(std::size_t held, std::size_t granted, std::size_t wanted) {
  const bool is_grant = granted > granted_;
  budget_->total_ -= total();
  budget_->bulk_ -= bulk();
  budget_->hoarders_ -= hoards() ? 1 : 0;
  held_ = held;
  granted_ = granted;
  wanted_ = wanted;
  budget_->total_ += total();
  budget_->bulk_ += bulk();
  budget_->hoarders_ += hoards() ? 1 : 0;
  if (!hoards()) slow_reviews_ = 0;
  if (!is_grant && !budget_->queue_.empty()) budget_->GrantWhatFits();
}

// If nobody else could make room, large values still go through, one at a time.
bool BufferBudget::HasRoomFor(const Account& account) const {
  return bulk_ < limit_ || hoarders_ == (account.hoards() ? 1 : 0);
}

void BufferBudget::GrantWhatFits() {
  while (!queue_.empty() && HasRoomFor(*queue_.front())) GrantNext();
}

// With the budget full, one that holds much goes first, as only then will it give that back.
// Otherwise each end has its turn. Nobody starves, and a newcomer need not outlast a crowd of
// clients that will each stall when their turn comes.
void BufferBudget::GrantNext() {
  const auto holds_much = [](const Account* account) { return account->bulk() != 0; };
  auto next = bulk_ < limit_ ? queue_.end() : std::ranges::find_if(queue_, holds_much);
  if (next == queue_.end()) {
    next = std::exchange(newest_next_, !newest_next_) ? std::prev(queue_.end()) : queue_.begin();
  }
  Account& account = **next;
  queue_.erase(next);
  reviews_since_grant_ = 0;
  account.Become(account.held_, account.wanted_, 0);
  account.holder_->Wake();
}

void BufferBudget::ScheduleReview() {
  if (queue_.empty() || std::exchange(review_due_, true)) return;
  loop_.After(kReviewInterval, [self = shared_from_this()] {
    self->review_due_ = false;
    self->Review();
    self->ScheduleReview();
  });
}

void BufferBudget::Review() {
  std::vector<Holder*> stalled;
  for (Account* account : accounts_) {
    const bool suspect = account->hoards() && account->holder_->AwaitsClient();
    if (!suspect || account->moved_ >= kProgressBytes) {
      account->moved_ = 0;
      account->slow_reviews_ = 0;
    } else if (++account->slow_reviews_ >= kReviewsToStall) {
      stalled.push_back(account->holder_);
    }
    // The kernel tells of room in a socket only when there is much, which a slow reader never
    // makes.
    if (suspect) account->holder_->Wake();
  }
  for (Holder* holder : stalled) {
    if (!queue_.empty()) holder->Expel();
  }
  // Clients that are slow, but not stalled, must not hold up the queue for ever either.
  if (!queue_.empty() && ++reviews_since_grant_ >= 2 * kReviewsToStall) GrantNext();
}

}  // namespace halocache::server
