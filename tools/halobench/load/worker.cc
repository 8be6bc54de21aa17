#include "tools/halobench/load/worker.h"

#include <sys/epoll.h>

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
  for (Client& client : clients_) status.Update(StartBatch(client, Clock::now()));

  std::array<epoll_event, 256> events;
  while (status.ok() && running_ > 0 && !abandon.stop_requested()) {
    const int ready = epoll_wait(epoll_.get(), events.data(), events.size(), kTick.count());
    for (int i = 0; i < ready && status.ok(); ++i) {
      status = Serve(*static_cast<Client*>(events[i].data.ptr), events[i].events);
    }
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

absl::Status Worker::StartBatch(Client& client, Clock::time_point now) {
  if (client.generator.exhausted() || now >= end_) {
    --running_;
    return Watch(client, 0);
  }
  client.generator.AddBatch(client.connection, counts_);
  client.batch_start = Clock::now();
  return Send(client);
}

absl::Status Worker::Serve(Client& client, std::uint32_t events) {
  Connection& connection = client.connection;
  const std::size_t awaited = connection.unanswered();
  if (events != EPOLLOUT) {
    if (absl::Status status = connection.Receive(*this); !status.ok()) return status;
  }
  const Clock::time_point now = Clock::now();
  counts_.latency.Add(now - client.batch_start, awaited - connection.unanswered());
  // A value that is too large is refused before the whole of it is sent.
  if (absl::Status status = Send(client); !status.ok()) return status;
  const bool finished = connection.unanswered() == 0 && connection.unsent_bytes() == 0;
  return finished ? StartBatch(client, now) : absl::OkStatus();
}

absl::Status Worker::Send(Client& client) {
  if (absl::Status status = client.connection.Send(); !status.ok()) return status;
  return Watch(client, client.connection.unsent_bytes() > 0 ? EPOLLIN | EPOLLOUT : EPOLLIN);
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
