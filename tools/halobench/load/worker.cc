#include "tools/halobench/load/worker.h"

#include <sys/epoll.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "tools/halobench/load/verifiable_value.h"

namespace halocache::bench {
namespace {

constexpr std::chrono::milliseconds kTick{50};

}  // namespace

Worker::Worker(const LoadOptions& options, const Zipf& popularity)
    : options_(options), popularity_(popularity), epoll_(epoll_create1(EPOLL_CLOEXEC)) {}

void Worker::Add(Connection connection, std::uint32_t index) {
  clients_.push_back({std::move(connection), RequestGenerator(options_, popularity_, index)});
}

absl::Status Worker::Run(const std::stop_token& abandon) {
  Clock::time_point last_tick = Clock::now();
  end_ = options_.requests ? Clock::time_point::max() : last_tick + options_.duration;
  running_ = clients_.size();
  absl::Status status;
  for (Client& client : clients_) status.Update(Send(std::array{&client}));

  std::array<epoll_event, net::SocketBatch::kCapacity> events;
  std::vector<Client*> ready;
  while (status.ok() && running_ > 0 && !abandon.stop_requested()) {
    ready.resize(
        std::max(0, epoll_wait(epoll_.get(), events.data(), events.size(), kTick.count())));
    for (std::size_t i = 0; i < ready.size(); ++i)
      ready[i] = static_cast<Client*>(events[i].data.ptr);
    // Sharing system calls keeps the load cheaper than the server, which it could not saturate
    // else.
    status = Receive(ready);
    if (status.ok()) status = Send(ready);
    if (const Clock::time_point now = Clock::now(); now - last_tick >= kTick) {
      last_tick = now;
      requests_so_far_ = counts_.requests;
      operations_so_far_ = counts_.operations();
      status.Update(CheckForStall(now));
    }
  }
  for (const Client& client : clients_) {
    counts_.refusals.Add(client.connection.refusals().first, client.connection.refusals().count);
  }
  return status;
}

absl::Status Worker::Receive(std::span<Client* const> clients) {
  for (Client* client : clients) {
    sockets_.AddReceive(client->connection.socket(), client->connection.RoomToReceive());
  }
  const std::span<const ssize_t> results = sockets_.Run();
  const Clock::time_point now = Clock::now();
  absl::Status status;
  for (std::size_t i = 0; i < clients.size(); ++i) {
    Connection& connection = clients[i]->connection;
    const std::size_t awaited = connection.unanswered();
    status.Update(connection.OnReceived(results[i], *this));
    counts_.latency.Add(now - clients[i]->batch_start, awaited - connection.unanswered());
  }
  return status;
}

// Sends the rest of each client's batch, or starts its next.
absl::Status Worker::Send(std::span<Client* const> clients) {
  const Clock::time_point now = Clock::now();
  absl::Status status;
  senders_.clear();
  for (Client* client : clients) {
    Connection& connection = client->connection;
    // A value that is too large is refused before the whole of it is sent.
    if (connection.unanswered() == 0 && connection.unsent_bytes() == 0) {
      if (client->generator.exhausted() || now >= end_) {
        --running_;
        status.Update(Watch(*client, 0));
        continue;
      }
      client->generator.AddBatch(connection, counts_);
      client->batch_start = Clock::now();
    }
    if (connection.unsent_bytes() == 0) continue;
    sockets_.AddSend(connection.socket(), connection.unsent());
    senders_.push_back(client);
  }
  const std::span<const ssize_t> results = sockets_.Run();
  for (std::size_t i = 0; i < senders_.size(); ++i) {
    Connection& connection = senders_[i]->connection;
    status.Update(connection.OnSent(results[i]));
    status.Update(
        Watch(*senders_[i], connection.unsent_bytes() > 0 ? EPOLLIN | EPOLLOUT : EPOLLIN));
  }
  return status;
}

absl::Status Worker::Watch(Client& client, std::uint32_t events) {
  if (events == client.watched) return absl::OkStatus();
  int change = EPOLL_CTL_MOD;
  if (client.watched == 0) change = EPOLL_CTL_ADD;
  if (events == 0) change = EPOLL_CTL_DEL;
  client.watched = events;
  epoll_event event{.events = events, .data = {.ptr = &client}};
  if (epoll_ctl(epoll_.get(), change, client.connection.socket(), &event) != 0) {
    return absl::ErrnoToStatus(errno, "cannot watch a connection");
  }
  return absl::OkStatus();
}

absl::Status Worker::CheckForStall(Clock::time_point now) const {
  for (const Client& client : clients_) {
    if (client.watched != 0 && now - client.batch_start > options_.timeout) {
      return client.connection.TimedOut();
    }
  }
  return absl::OkStatus();
}

void Worker::OnValue(std::size_t /*request*/, std::string_view key, std::string_view value) {
  ++counts_.hits;
  if (options_.verify && !Verify(key, value) && counts_.wrong_values++ == 0) {
    counts_.first_wrong_key = key;
  }
}

}  // namespace halocache::bench
