#include "node/http/listener.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <utility>
#include <vector>

#include "proto/net/socket.h"

namespace halocache::http {
namespace {

constexpr int kBacklog = 128;
constexpr std::size_t kMaxReceivedBytes = 1 << 20;

bool EndsHead(std::string_view text) {
  return text.find("\n\r\n") != text.npos || text.find("\n\n") != text.npos;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Listener>> Listener::Start(const net::Address& address,
                                                          Responder respond) {
  absl::StatusOr<net::FileDescriptor> socket = net::Listen(address, kBacklog);
  if (!socket.ok()) return socket.status();
  net::FileDescriptor stop(eventfd(0, EFD_CLOEXEC));
  if (!stop) return absl::ErrnoToStatus(errno, "cannot make an event descriptor");
  return std::unique_ptr<Listener>(
      new Listener(*std::move(socket), std::move(stop), std::move(respond)));
}

Listener::Listener(net::FileDescriptor socket, net::FileDescriptor stop, Responder respond)
    : socket_(std::move(socket)),
      stop_(std::move(stop)),
      respond_(std::move(respond)),
      thread_([this] {
        pthread_setname_np(pthread_self(), "http");
        while (RunOnce()) {
        }
      }) {}

Listener::~Listener() {
  eventfd_write(stop_.get(), 1);
  thread_.join();
}

bool Listener::RunOnce() {
  std::vector<pollfd> polled = {{stop_.get(), POLLIN}, {socket_.get(), POLLIN}};
  for (const Visit& visit : visits_) {
    polled.push_back(visit.unsent.empty() ? pollfd{visit.socket.get(), POLLIN}
                                          : pollfd{visit.socket.get(), POLLOUT});
  }
  poll(polled.data(), polled.size(), visits_.empty() ? -1 : 1000);
  if (polled[0].revents != 0) return false;

  const auto now = std::chrono::steady_clock::now();
  auto result = polled.begin() + 2;
  for (auto visit = visits_.begin(); visit != visits_.end(); ++result) {
    const bool goes_on =
        result->revents == 0 || (visit->unsent.empty() ? Receive(*visit) : Send(*visit));
    visit = goes_on && now < visit->deadline ? std::next(visit) : visits_.erase(visit);
  }
  if (polled[1].revents != 0) Accept();
  return true;
}

// One in each round, so that a newcomer has had many turns before it can be the oldest.
void Listener::Accept() {
  net::FileDescriptor socket(
      accept4(socket_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (!socket) {
    // Without a free descriptor, the port stays readable.
    if (errno == EMFILE || errno == ENFILE) poll(nullptr, 0, 50);
    return;
  }
  if (visits_.size() == kMaxConnections) visits_.pop_front();
  visits_.push_back({std::move(socket), std::chrono::steady_clock::now() + kLifetime});
}

bool Listener::Receive(Visit& visit) {
  std::array<char, kMaxHeadBytes> buffer;
  const std::size_t room = kMaxHeadBytes - visit.head.size();
  const ssize_t count = recv(visit.socket.get(), buffer.data(), room, 0);
  if (count <= 0) return count < 0 && errno == EAGAIN;
  visit.received_bytes += count;
  // Closing a socket with unread bytes would reset it, and could take the response with it.
  if (visit.answered) return visit.received_bytes < kMaxReceivedBytes;

  visit.head.append(buffer.data(), count);
  if (visit.head.size() < kMaxHeadBytes && !EndsHead(visit.head)) return true;
  visit.answered = true;
  visit.unsent = respond_(std::exchange(visit.head, {}));
  return Send(visit);
}

bool Listener::Send(Visit& visit) {
  const ssize_t count =
      send(visit.socket.get(), visit.unsent.data(), visit.unsent.size(), MSG_NOSIGNAL);
  if (count < 0) return errno == EAGAIN;
  visit.unsent.erase(0, count);
  if (visit.unsent.empty()) shutdown(visit.socket.get(), SHUT_WR);
  return true;
}

}  // namespace halocache::http
