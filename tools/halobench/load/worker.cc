#include "tools/halobench/load/worker.h"

#include <algorithm>
#include <array>
#include <cerrno>

#include "absl/strings/str_cat.h"
#include "tools/halobench/load/verifiable_value.h"

namespace halocache::bench {
namespace {

constexpr std::chrono::milliseconds kTick{50};

}  // namespace

Worker::Worker(const LoadOptions& options, const Zipf& popularity)
    : options_(options), popularity_(popularity), epoll_(epoll_create1(EPOLL_CLOEXEC)) {}

void Worker::Add(Connection connection, std::uint32_t index) {
  if (clients_.empty()) first_index_ = index;
  clients_.push_back({std::move(connection), RequestGenerator(options_, popularity_, index)});
}

absl::Status Worker::Run(std::chrono::milliseconds duration, const std::stop_token& finish,
                         const std::stop_token& abandon) {
  counts_ = {};
  batches_ = 0;
  idle_.clear();
  for (Client& client : clients_) {
    if (!client.generator.exhausted()) idle_.push_back(&client);
  }
  Clock::time_point last_tick = start_ = Clock::now();
  end_ = options_.requests ? Clock::time_point::max() : start_ + duration;

  std::array<epoll_event, net::SocketBatch::kCapacity> events;
  absl::Status status;
  while (status.ok() && !abandon.stop_requested()) {
    status = StartDueBatches();
    const Clock::time_point now = Clock::now();
    if (!status.ok() || (busy_ == 0 && !HasMore(now))) break;
    const int ready =
        epoll_wait(epoll_.get(), events.data(), events.size(), PatienceMilliseconds(now));
    if (ready > 0) status = Receive(std::span(events).first(ready));
    if (finish.stop_requested()) end_ = std::min(end_, now);
    if (now - last_tick >= kTick) {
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

Worker::Clock::time_point Worker::NextDue(Clock::time_point now) const {
  if (!options_.rate) return now;
  // The workers take turns in one schedule, each as often as its share of the connections.
  const double turn = first_index_ + 1.0 * batches_ * options_.connections / clients_.size();
  const std::chrono::duration<double> offset(turn * options_.pipeline / *options_.rate);
  return start_ + std::chrono::duration_cast<Clock::duration>(offset);
}

// A sleep may end late, which would count as the server's latency. So the last of a wait is a spin.
int Worker::PatienceMilliseconds(Clock::time_point now) const {
  using std::chrono::milliseconds;
  if (!HasMore(now)) return kTick.count();
  const auto sleep = std::chrono::floor<milliseconds>(NextDue(now) - now) - milliseconds(1);
  return static_cast<int>(std::clamp(sleep, milliseconds(0), kTick).count());
}

absl::Status Worker::StartDueBatches() {
  absl::Status status;
  for (std::size_t left = idle_.size(); left > 0 && status.ok(); --left) {
    const Clock::time_point now = Clock::now();
    if (!HasMore(now) || NextDue(now) > now) break;
    Client& client = *idle_.front();
    idle_.pop_front();
    if (options_.rate) {
      const auto pause = now - std::max(NextDue(now), client.idle_since);
      counts_.longest_own_pause = std::max(counts_.longest_own_pause, pause);
    }
    client.generator.AddBatch(client.connection, counts_);
    status = client.connection.Seal();
    client.due = NextDue(Clock::now());
    ++batches_;
    ++busy_;
    senders_.push_back(&client);
    if (senders_.size() == net::SocketBatch::kCapacity) status.Update(Send());
  }
  status.Update(Send());
  return status;
}

// Sharing system calls keeps the load cheaper than the server, which it could not saturate else.
absl::Status Worker::Receive(std::span<const epoll_event> events) {
  for (const epoll_event& event : events) {
    Connection& connection = static_cast<Client*>(event.data.ptr)->connection;
    sockets_.AddReceive(connection.socket(), connection.RoomToReceive());
  }
  const std::span<const ssize_t> results = sockets_.Run();
  const Clock::time_point now = Clock::now();
  absl::Status status;
  for (std::size_t i = 0; i < events.size(); ++i) {
    Client& client = *static_cast<Client*>(events[i].data.ptr);
    Connection& connection = client.connection;
    const std::size_t awaited = connection.unanswered();
    status.Update(connection.OnReceived(results[i], *this));
    if (client.due) counts_.latency.Add(now - *client.due, awaited - connection.unanswered());
    if (connection.unsent_bytes() > 0) {
      senders_.push_back(&client);
    } else {
      status.Update(Review(client));
    }
  }
  status.Update(Send());
  return status;
}

absl::Status Worker::Send() {
  for (Client* client : senders_) {
    sockets_.AddSend(client->connection.socket(), client->connection.unsent());
  }
  const std::span<const ssize_t> results = sockets_.Run();
  absl::Status status;
  for (std::size_t i = 0; i < senders_.size(); ++i) {
    status.Update(senders_[i]->connection.OnSent(results[i]));
    status.Update(Review(*senders_[i]));
  }
  senders_.clear();
  return status;
}

// Notes whether the client's batch is over, and watches for what it needs next.
absl::Status Worker::Review(Client& client) {
  // A value that is too large is refused before the whole of it is sent.
  const bool sending = client.connection.unsent_bytes() > 0;
  if (client.due && !sending && client.connection.unanswered() == 0) {
    client.due.reset();
    if (options_.rate) client.idle_since = Clock::now();
    --busy_;
    if (!client.generator.exhausted()) idle_.push_back(&client);
  }
  epoll_event event{.events = sending ? EPOLLIN | EPOLLOUT : EPOLLIN, .data = {.ptr = &client}};
  if (event.events == client.watched) return absl::OkStatus();
  const int change = client.watched == 0 ? EPOLL_CTL_ADD : EPOLL_CTL_MOD;
  client.watched = event.events;
  if (epoll_ctl(epoll_.get(), change, client.connection.socket(), &event) != 0) {
    return absl::ErrnoToStatus(errno, "cannot watch a connection");
  }
  return absl::OkStatus();
}

absl::Status Worker::CheckForStall(Clock::time_point now) const {
  for (const Client& client : clients_) {
    if (client.due && now - *client.due > options_.access.timeout) {
      absl::Status status = client.connection.TimedOut();
      if (!options_.rate) return status;
      return {status.code(), absl::StrCat(status.message(), " Or lower --rate.")};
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
