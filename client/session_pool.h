#pragma once

#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <vector>

#include "client/call.h"
#include "client/session.h"

namespace halocache::client {

// Runs blocking calls, each on its caller's thread with a session to itself. Thread-safe.
class SessionPool {
 public:
  SessionPool(const Session::Environment& environment, std::size_t capacity);

  void Run(Call& call);

 private:
  struct Waiter {
    std::condition_variable called;
    bool has_turn = false;
  };

  bool AwaitTurn(std::unique_lock<std::mutex>& lock, Instant deadline);
  std::unique_ptr<Session> TakeIdle();
  void EndTurn(std::unique_ptr<Session> session);

  const Session::Environment& environment_;
  const std::size_t capacity_;

  std::mutex mutex_;
  std::list<Waiter*> waiters_;
  std::vector<std::unique_ptr<Session>> idle_;  // A stack, so that few connections stay in use.
  std::size_t turns_ = 0;
  std::uint64_t version_ = 0;
};

}  // namespace halocache::client
