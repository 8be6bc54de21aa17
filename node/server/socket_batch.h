#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include "node/server/channel.h"

struct io_uring;

namespace halocache::server {

// Reads or writes many sockets in one system call, by io_uring. Nothing is left in flight: a socket
// that is not ready says so, as it would to recv or send. Where the kernel forbids io_uring, as most
// containers' does, it makes one call for each socket. For one thread.
class SocketBatch {
 public:
  static constexpr std::size_t kCapacity = 64;

  explicit SocketBatch(bool try_io_uring);
  ~SocketBatch();

  // As Channel::Receive on each, with the results in `transfers`.
  void Receive(std::span<Channel* const> channels, std::span<Transfer> transfers);
  // Sends what each socket takes at once. Channel::Send must follow, for the rest and for errors.
  void Offer(std::span<Channel* const> channels, std::span<Transfer> transfers);

 private:
  template <typename Prepare, typename Complete>
  std::size_t Submit(std::span<Channel* const> channels, Prepare prepare, Complete complete);
  void CloseRing();

  std::unique_ptr<io_uring> ring_;
};

}  // namespace halocache::server
