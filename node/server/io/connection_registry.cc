#include "node/server/io/connection_registry.h"

#include "proto/net/address.h"

namespace halocache::server {
namespace {

std::string WithScheme(const net::Address& address) {
  const int family = address.family();
  return (family == AF_UNIX ? "unix:" : family == AF_INET6 ? "tcp6:" : "tcp:") + address.ToString();
}

}  // namespace

ConnectionRegistry::SeatHandle ConnectionRegistry::Admit(int fd) {
  const std::lock_guard lock(mutex_);
  if (seats_.size() >= capacity_) return nullptr;
  const auto seat = seats_.emplace(seats_.end());
  seat->fd = fd;
  seat->last_active = net::Now();
  return {&*seat, [this, seat](Seat*) {
            const std::lock_guard relock(mutex_);
            seats_.erase(seat);
          }};
}

std::size_t ConnectionRegistry::size() {
  const std::lock_guard lock(mutex_);
  return seats_.size();
}

std::vector<ConnectionRegistry::Description> ConnectionRegistry::Describe() {
  const std::lock_guard lock(mutex_);
  std::vector<Description> descriptions;
  for (const Seat& seat : seats_) {
    const net::Address local = net::Address::LocalOf(seat.fd);
    const net::Address peer = local.family() == AF_UNIX ? local : net::Address::PeerOf(seat.fd);
    descriptions.push_back(
        {seat.fd, WithScheme(peer), WithScheme(local), seat.state, seat.last_active});
  }
  return descriptions;
}

}  // namespace halocache::server
