#pragma once

#include <sys/epoll.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <deque>
#include <span>
#include <stop_token>
#include <vector>

#include "absl/status/status.h"
#include "proto/net/file_descriptor.h"
#include "proto/net/socket_batch.h"
#include "tools/halobench/load/load.h"
#include "tools/halobench/load/request_generator.h"

namespace halocache::bench {

// One thread's event loop. A connection sends a batch, awaits every reply, and is then idle. The
// next batch is due at once or, with a rate, by a fixed schedule, and goes to the connection that
// has been idle longest. `options` and `popularity` must outlive it.
class Worker final : private Connection::Listener {
 public:
  Worker(const LoadOptions& options, const Zipf& popularity);

  // `index` numbers the connection among those of all workers.
  void Add(Connection connection, std::uint32_t index);

  // Returns when every batch that is due within `duration`, or before `finish`, has been answered.
  // With a number of requests, that takes the place of `duration`.
  absl::Status Run(std::chrono::milliseconds duration, const std::stop_token& finish,
                   const std::stop_token& abandon);

  // Of the latest run, but for the refusals, which are those of all runs.
  const LoadCounts& counts() const { return counts_; }

  // Only these may be called during Run.
  std::uint64_t requests_so_far() const { return requests_so_far_; }
  std::uint64_t operations_so_far() const { return operations_so_far_; }

 private:
  using Clock = std::chrono::steady_clock;

  struct Client {
    Connection connection;
    RequestGenerator generator;
    std::optional<Clock::time_point> due;  // Of the batch under way.
    Clock::time_point idle_since;
    std::uint32_t watched = 0;  // The events that epoll waits for.
  };

  Clock::time_point NextDue(Clock::time_point now) const;
  bool HasMore(Clock::time_point now) const { return !idle_.empty() && NextDue(now) < end_; }
  int PatienceMilliseconds(Clock::time_point now) const;
  absl::Status StartDueBatches();
  absl::Status Receive(std::span<const epoll_event> events);
  absl::Status Send();
  absl::Status Review(Client& client);
  absl::Status CheckForStall(Clock::time_point now) const;
  void OnValue(std::size_t request, std::string_view key, std::string_view value) override;

  const LoadOptions& options_;
  const Zipf& popularity_;
  net::FileDescriptor epoll_;
  net::SocketBatch sockets_;
  std::vector<Client*> senders_;
  std::vector<Client> clients_;
  std::deque<Client*> idle_;  // Those that have requests left.
  std::size_t busy_ = 0;
  std::uint32_t first_index_ = 0;
  std::uint64_t batches_ = 0;  // Started in this run.
  Clock::time_point start_;
  Clock::time_point end_;
  LoadCounts counts_;
  std::atomic<std::uint64_t> requests_so_far_ = 0;
  std::atomic<std::uint64_t> operations_so_far_ = 0;
};

}  // namespace halocache::bench
