#include "tools/halobench/compare/port_pool.h"

#include <netinet/in.h>
#include <sys/socket.h>

#include <cerrno>

#include "proto/net/address.h"

namespace halocache::bench {

// A socket that is bound with SO_REUSEADDR, and does not listen, keeps the kernel from choosing its
// port for anyone, but does not stand in the way of a listener.
absl::Status PortPool::Reserve(std::size_t count) {
  const sockaddr_in any_port{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  const int on = 1;
  for (; count > 0; --count) {
    const int holder = holders_.emplace_back(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)).get();
    if (holder < 0 || setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        bind(holder, reinterpret_cast<const sockaddr*>(&any_port), sizeof any_port) != 0) {
      return absl::ErrnoToStatus(errno, "cannot find a free port");
    }
  }
  return absl::OkStatus();
}

std::string PortPool::Take() {
  return std::to_string(net::Address::LocalOf(holders_.at(taken_++).get()).port());
}

}  // namespace halocache::bench
