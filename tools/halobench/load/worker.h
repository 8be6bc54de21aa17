#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <span>
#include <stop_token>
#include <vector>

#include "absl/status/status.h"
#include "client/net/file_descriptor.h"
#include "client/net/socket_batch.h"
#include "tools/halobench/load/load.h"
#include "tools/halobench/load/request_generator.h"

namespace halocache::bench {

// One thread's event loop: each of its connections sends a batch, awaits every reply, and sends
// the next. `options` and `popularity` must outlive it.
class Worker final : private Connection::Listener {
 public:
  Worker(const LoadOptions& options, const Zipf& popularity);

  // `index` numbers the connection among those of all workers.
  void Add(Connection connection, std::uint32_t index);

  // Returns when the time is up or the requests are used up, and all are answered.
  absl::Status Run(const std::stop_token& abandon);

  const LoadCounts& counts() const { return counts_; }

  // Only these may be called during Run.
  std::uint64_t requests_so_far() const { return requests_so_far_; }
  std::uint64_t operations_so_far() const { return operations_so_far_; }

 private:
  using Clock = std::chrono::steady_clock;

  struct Client {
    Connection connection;
    RequestGenerator generator;
    Clock::time_point batch_start;
    std::uint32_t watched = 0;  // The events that epoll waits for. None once finished.
  };

  absl::Status Receive(std::span<Client* const> clients);
  absl::Status Send(std::span<Client* const> clients);
  absl::Status Watch(Client& client, std::uint32_t events);
  absl::Status CheckForStall(Clock::time_point now) const;
  void OnValue(std::size_t request, std::string_view key, std::string_view value) override;

  const LoadOptions& options_;
  const Zipf& popularity_;
  net::FileDescriptor epoll_;
  net::SocketBatch sockets_;
  std::vector<Client*> senders_;
  std::vector<Client> clients_;
  std::size_t running_ = 0;
  Clock::time_point end_;
  LoadCounts counts_;
  std::atomic<std::uint64_t> requests_so_far_ = 0;
  std::atomic<std::uint64_t> operations_so_far_ = 0;
};

}  // namespace halocache::bench
