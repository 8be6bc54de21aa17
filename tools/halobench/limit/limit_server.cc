#include "tools/halobench/limit/limit_server.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <memory>
#include <utility>
#include <vector>

#include "proto/net/socket.h"
#include "proto/net/socket_batch.h"
#include "tools/halobench/descriptor_limit.h"
#include "tools/halobench/limit/responder.h"

namespace halocache::bench {
namespace {

constexpr std::size_t kGroup = net::SocketBatch::kCapacity;

class LimitServer {
 public:
  LimitServer(const LimitOptions& options, net::FileDescriptor listener)
      : value_(options.value_bytes),
        listener_(std::move(listener)),
        sockets_(options.try_io_uring) {}

  absl::Status Run() {
    if (!Watch(EPOLL_CTL_ADD, listener_.get(), 0)) {
      return absl::ErrnoToStatus(errno, "cannot watch for connections");
    }
    std::vector<Client*> running;
    while (true) {
      Poll();
      running.swap(queued_);
      for (std::span<Client* const> rest = running; !rest.empty();) {
        const auto group = rest.first(std::min(rest.size(), kGroup));
        rest = rest.subspan(group.size());
        Read(group);
        Write(group);
        for (Client* client : group) EndTurn(*client);
      }
      running.clear();
    }
  }

 private:
  struct Client {
    net::FileDescriptor socket;
    Responder responder;
    bool queued = false;
    bool readable = false;
    bool hung_up = false;  // So no further event will tell of the end of its input.
    bool blocked = false;  // Its socket has no room.
    bool watches_writes = false;
    bool ended = false;
  };

  // Not a power of two, or the rooms' first bytes would all compete for one set of the CPU's cache.
  using Room = std::array<char, (256 << 10) + 320>;

  bool Watch(int change, int socket, std::uint32_t more_events) {
    epoll_event event{.events = EPOLLIN | EPOLLRDHUP | EPOLLET | more_events,
                      .data = {.fd = socket}};
    return epoll_ctl(epoll_.get(), change, socket, &event) == 0;
  }

  void Poll() {
    std::array<epoll_event, 256> events;
    const int count =
        epoll_wait(epoll_.get(), events.data(), events.size(), queued_.empty() ? -1 : 0);
    for (const epoll_event& event : std::span(events).first(std::max(count, 0))) {
      if (event.data.fd == listener_.get()) {
        Accept();
        continue;
      }
      Client& client = *clients_[event.data.fd];
      client.readable |= (event.events & ~EPOLLOUT) != 0;
      client.hung_up |= (event.events & ~(EPOLLIN | EPOLLOUT)) != 0;
      client.blocked = false;
      Queue(client);
    }
  }

  void Accept() {
    while (net::FileDescriptor socket{accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK)}) {
      const std::size_t index = socket.get();
      if (!Watch(EPOLL_CTL_ADD, socket.get(), 0)) continue;
      clients_.resize(std::max(clients_.size(), index + 1));
      clients_[index] = std::make_unique<Client>(Client{std::move(socket), Responder(value_)});
    }
  }

  void Queue(Client& client) {
    if (!std::exchange(client.queued, true)) queued_.push_back(&client);
  }

  // A client that has not taken its replies is not read, which bounds them.
  void Read(std::span<Client* const> group) {
    batched_.clear();
    for (Client* client : group) {
      if (!client->readable || client->responder.has_output()) continue;
      sockets_.AddReceive(client->socket.get(), rooms_[batched_.size()]);
      batched_.push_back(client);
    }
    const std::span<const ssize_t> results = sockets_.Run();
    for (std::size_t i = 0; i < results.size(); ++i) {
      Client& client = *batched_[i];
      const ssize_t size = results[i];
      client.readable = size == sizeof(Room) || client.hung_up;
      client.ended = size > 0 ? !client.responder.Read(std::string_view(rooms_[i].data(), size))
                              : size != -EAGAIN;
    }
  }

  void Write(std::span<Client* const> group) {
    batched_.clear();
    std::array<iovec, 256> pieces;
    for (Client* client : group) {
      const msghdr message{.msg_iov = pieces.data(),
                           .msg_iovlen = client->responder.Gather(pieces)};
      if (message.msg_iovlen == 1) {
        sockets_.AddSend(client->socket.get(),
                         {static_cast<const char*>(pieces[0].iov_base), pieces[0].iov_len});
        batched_.push_back(client);
      } else if (message.msg_iovlen > 1) {
        const ssize_t sent = sendmsg(client->socket.get(), &message, MSG_NOSIGNAL);
        OnSent(*client, sent < 0 ? -errno : sent);
      }
    }
    const std::span<const ssize_t> results = sockets_.Run();
    for (std::size_t i = 0; i < results.size(); ++i) OnSent(*batched_[i], results[i]);
  }

  static void OnSent(Client& client, ssize_t result) {
    if (result > 0) client.responder.Consume(result);
    client.blocked = result == -EAGAIN;
    client.ended |= result < 0 && !client.blocked;
  }

  void EndTurn(Client& client) {
    if (client.ended) return clients_[client.socket.get()].reset();
    client.queued = false;
    if (std::exchange(client.watches_writes, client.blocked) != client.blocked) {
      Watch(EPOLL_CTL_MOD, client.socket.get(), client.blocked ? std::uint32_t{EPOLLOUT} : 0);
    }
    if (!client.blocked && (client.readable || client.responder.has_output())) Queue(client);
  }

  const FixedValue value_;
  const net::FileDescriptor listener_;
  const net::FileDescriptor epoll_{epoll_create1(EPOLL_CLOEXEC)};
  net::SocketBatch sockets_;
  std::vector<Room> rooms_{kGroup};
  std::vector<std::unique_ptr<Client>> clients_;  // By socket.
  std::vector<Client*> queued_;
  std::vector<Client*> batched_;  // Those in `sockets_`.
};

}  // namespace

absl::Status ServeAsLimit(const LimitOptions& options) {
  RaiseDescriptorLimit();
  const absl::StatusOr<std::vector<net::Address>> addresses =
      net::Resolve({"127.0.0.1", options.port});
  if (!addresses.ok()) return addresses.status();
  absl::StatusOr<net::FileDescriptor> listener = net::Listen(addresses->front(), SOMAXCONN);
  if (!listener.ok()) return listener.status();
  return LimitServer(options, *std::move(listener)).Run();
}

}  // namespace halocache::bench
