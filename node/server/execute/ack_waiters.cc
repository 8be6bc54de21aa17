#include "node/server/execute/ack_waiters.h"

#include <utility>

#include "node/server/io/connection.h"

namespace halocache::server {
namespace {

constexpr int kPatienceInTimeouts = 3;

}  // namespace

void AckWaiters::Add(std::shared_ptr<Connection> connection, replication::LogPosition position) {
  waiters_.push_back({std::move(connection), position, loop_.Now()});
  WatchTheTime();
  wants_waking_ = true;
  if (IsConfirmed(position)) Wake();  // It came before anyone was asked to tell.
}

void AckWaiters::Wake() {
  if (wants_waking_ && wants_waking_.exchange(false)) loop_.Post([this] { Release(); });
}

void AckWaiters::Release() {
  wants_waking_ = true;
  const replication::LogPosition confirmed = log_->confirmed();
  std::erase_if(waiters_, [confirmed](const Waiter& waiter) {
    if (waiter.position <= confirmed) waiter.connection->Resume(confirmed);
    return waiter.position <= confirmed;
  });
  if (waiters_.empty()) wants_waking_ = false;
}

void AckWaiters::WatchTheTime() {
  if (std::exchange(watches_, true)) return;
  const auto timeout = settings_.cluster->failure_timeout;
  loop_.After(timeout / 2, [this, timeout] {
    watches_ = false;
    const Instant cutoff = loop_.Now() - kPatienceInTimeouts * timeout;
    std::erase_if(waiters_, [cutoff](const Waiter& waiter) {
      if (waiter.since < cutoff) waiter.connection->Close();
      return waiter.since < cutoff;
    });
    if (!waiters_.empty()) WatchTheTime();
  });
}

}  // namespace halocache::server
