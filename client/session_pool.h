#pragma once

#include <condition_variable>
#include <cstddef>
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
  std::unique_ptr<Session> Borrow(Instant deadline);
  void Return(std::unique_ptr<Session> session);

  const Session::Environment& environment_;
  const std::size_t capacity_;

  std::mutex mutex_;
  std::condition_variable returned_;
  std::vector<std::unique_ptr<Session>> idle_;  // A stack, so that few connections stay in use.
  std::size_t lent_ = 0;
  std::uint64_t version_ = 0;
};

}  // namespace halocache::client
