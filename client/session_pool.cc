#include "client/session_pool.h"

#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"

namespace halocache::client {

SessionPool::SessionPool(const Session::Environment& environment, std::size_t capacity)
    : environment_(environment), capacity_(capacity) {}

void SessionPool::Run(Call& call) {
  std::unique_ptr<Session> session = Borrow(call.deadline);
  if (!session) {
    return call.Refuse(absl::DeadlineExceededError(
        absl::StrCat("no turn came in time: max_blocking_calls is ", capacity_)));
  }
  // A session that an exception has interrupted still points to the call, and is not used again.
  absl::Cleanup forget = [this] { Return(nullptr); };
  session->Run(call);
  std::move(forget).Cancel();
  Return(std::move(session));
}

std::unique_ptr<Session> SessionPool::Borrow(Instant deadline) {
  std::unique_lock lock(mutex_);
  if (!returned_.wait_until(lock, deadline, [this] { return lent_ < capacity_; })) return nullptr;
  // Those at the bottom of the stack might otherwise keep sockets to departed nodes for ever.
  if (const std::uint64_t version = environment_.directory.version();
      std::exchange(version_, version) != version) {
    for (const std::unique_ptr<Session>& session : idle_) session->Refresh();
  }
  if (idle_.empty()) idle_.push_back(std::make_unique<Session>(environment_));
  std::unique_ptr<Session> session = std::move(idle_.back());
  idle_.pop_back();
  ++lent_;
  return session;
}

void SessionPool::Return(std::unique_ptr<Session> session) {
  const std::lock_guard lock(mutex_);
  --lent_;
  returned_.notify_one();
  if (session) idle_.push_back(std::move(session));
}

}  // namespace halocache::client
