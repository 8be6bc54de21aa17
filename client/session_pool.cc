#include "client/session_pool.h"

#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"

namespace halocache::client {

SessionPool::SessionPool(const Session::Environment& environment, std::size_t capacity)
    : environment_(environment), capacity_(capacity) {}

void SessionPool::Run(Call& call) {
  std::unique_lock lock(mutex_);
  if (!AwaitTurn(lock, call.deadline)) {
    return call.Refuse(absl::DeadlineExceededError(
        absl::StrCat("no turn came in time: max_blocking_calls is ", capacity_)));
  }
  std::unique_ptr<Session> session = TakeIdle();
  lock.unlock();

  // A session that an exception has interrupted still points to the call, and is not used again.
  absl::Cleanup forget = [this] { EndTurn(nullptr); };
  if (!session) session = std::make_unique<Session>(environment_);
  session->Run(call);
  std::move(forget).Cancel();
  EndTurn(std::move(session));
}

bool SessionPool::AwaitTurn(std::unique_lock<std::mutex>& lock, Instant deadline) {
  if (turns_ < capacity_) {
    ++turns_;
    return true;
  }
  Waiter waiter;
  const auto place = waiters_.insert(waiters_.end(), &waiter);
  if (waiter.called.wait_until(lock, deadline, [&] { return waiter.has_turn; })) return true;
  waiters_.erase(place);
  return false;
}

std::unique_ptr<Session> SessionPool::TakeIdle() {
  if (idle_.empty()) return nullptr;
  // Those at the bottom of the stack might otherwise keep sockets to departed nodes for ever.
  if (const std::uint64_t version = environment_.directory.version();
      std::exchange(version_, version) != version) {
    for (const std::unique_ptr<Session>& session : idle_) session->Refresh();
  }
  std::unique_ptr<Session> session = std::move(idle_.back());
  idle_.pop_back();
  return session;
}

void SessionPool::EndTurn(std::unique_ptr<Session> session) {
  const std::lock_guard lock(mutex_);
  if (waiters_.empty()) {
    --turns_;
  } else {
    // Handed over, not freed: a thread that calls in a loop would take it back before others woke.
    waiters_.front()->has_turn = true;
    waiters_.front()->called.notify_one();
    waiters_.pop_front();
  }
  if (session) idle_.push_back(std::move(session));
}

}  // namespace halocache::client
