#include "node/server/socket_batch.h"

#include <liburing.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

namespace halocache::server {

SocketBatch::SocketBatch(bool try_io_uring) {
  auto ring = std::make_unique<io_uring>();
  io_uring_params parameters{};
  if (!try_io_uring || io_uring_queue_init_params(kCapacity, ring.get(), &parameters) != 0) return;
  ring_ = std::move(ring);
  // Older kernels than those with this feature may block in a thread in spite of MSG_DONTWAIT.
  if ((parameters.features & IORING_FEAT_NATIVE_WORKERS) == 0) CloseRing();
}

SocketBatch::~SocketBatch() {
  if (ring_) CloseRing();
}

void SocketBatch::CloseRing() {
  io_uring_queue_exit(ring_.get());
  ring_.reset();
}

// Returns how many of the channels, from the first on, it has dealt with.
template <typename Prepare, typename Complete>
std::size_t SocketBatch::Submit(std::span<Channel* const> channels, Prepare prepare,
                                Complete complete) {
  if (!ring_ || channels.size() < 2) return 0;
  for (std::size_t i = 0; i < channels.size(); ++i) {
    io_uring_sqe* request = io_uring_get_sqe(ring_.get());
    prepare(request, *channels[i]);
    io_uring_sqe_set_data64(request, i);
  }
  const std::size_t submitted = std::max(0, io_uring_submit(ring_.get()));
  for (std::size_t completed = 0; completed < submitted;) {
    io_uring_cqe* result = nullptr;
    if (io_uring_wait_cqe(ring_.get(), &result) != 0) continue;
    complete(result->user_data, result->res);
    io_uring_cqe_seen(ring_.get(), result);
    ++completed;
  }
  // What the kernel has not taken would go with the next batch, so the ring is of no more use.
  if (submitted < channels.size()) CloseRing();
  return submitted;
}

void SocketBatch::Receive(std::span<Channel* const> channels, std::span<Transfer> transfers) {
  const std::size_t done = Submit(
      channels,
      [](io_uring_sqe* request, Channel& channel) {
        const std::span<char> room = channel.RoomToReceive();
        io_uring_prep_recv(request, channel.fd(), room.data(), room.size(), MSG_DONTWAIT);
      },
      [&](std::size_t i, int result) {
        transfers[i] = channels[i]->Received(Transfer::Of(result, -result, Transfer::kAwaitsRead));
      });
  for (std::size_t i = done; i < channels.size(); ++i) transfers[i] = channels[i]->Receive();
}

void SocketBatch::Offer(std::span<Channel* const> channels, std::span<Transfer> transfers) {
  std::ranges::fill(transfers, Transfer());
  Submit(
      channels,
      [](io_uring_sqe* request, Channel& channel) {
        io_uring_prep_send(request, channel.fd(), channel.output().data(), channel.output().size(),
                           MSG_DONTWAIT | MSG_NOSIGNAL);
      },
      [&](std::size_t i, int result) {
        transfers[i].bytes = std::max(0, result);
        channels[i]->output().Consume(transfers[i].bytes);
      });
}

}  // namespace halocache::server
