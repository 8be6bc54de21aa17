#include "proto/net/socket_batch.h"

#include <liburing.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <utility>

namespace halocache::net {
namespace {

constexpr int kSendFlags = MSG_DONTWAIT | MSG_NOSIGNAL;
constexpr std::size_t kMaxBytes = 1 << 30;  // A completion's count is an int.

}  // namespace

SocketBatch::SocketBatch(bool try_io_uring) {
  if (!try_io_uring) return;
  auto ring = std::make_unique<io_uring>();
  io_uring_params parameters{};
  if (const int error = -io_uring_queue_init_params(kCapacity, ring.get(), &parameters)) {
    obstacle_ = "the kernel refuses it: " + std::generic_category().message(error);
    return;
  }
  ring_ = std::move(ring);
  // Kernels from before this feature may wait for a socket in spite of MSG_DONTWAIT.
  if ((parameters.features & IORING_FEAT_NATIVE_WORKERS) == 0) {
    obstacle_ = "it needs Linux 5.12 or later";
    CloseRing();
  }
}

SocketBatch::~SocketBatch() {
  if (ring_) CloseRing();
}

void SocketBatch::CloseRing() {
  io_uring_queue_exit(ring_.get());
  ring_.reset();
}

std::span<const ssize_t> SocketBatch::Run() {
  for (std::size_t i = ring_ && size_ > 1 ? RunTogether() : 0; i < size_; ++i) {
    const auto& [socket, sends, bytes] = requests_[i];
    const ssize_t result = sends ? send(socket, bytes.data(), bytes.size(), kSendFlags)
                                 : recv(socket, bytes.data(), bytes.size(), MSG_DONTWAIT);
    results_[i] = result < 0 ? -errno : result;
  }
  return {results_.data(), std::exchange(size_, 0)};
}

// Returns how many of the requests, from the first on, it has run.
std::size_t SocketBatch::RunTogether() {
  for (std::size_t i = 0; i < size_; ++i) {
    const auto& [socket, sends, bytes] = requests_[i];
    io_uring_sqe* entry = io_uring_get_sqe(ring_.get());
    const std::size_t size = std::min(bytes.size(), kMaxBytes);
    if (sends) {
      io_uring_prep_send(entry, socket, bytes.data(), size, kSendFlags);
    } else {
      io_uring_prep_recv(entry, socket, bytes.data(), size, MSG_DONTWAIT);
    }
    io_uring_sqe_set_data64(entry, i);
  }
  const std::size_t submitted = std::max(0, io_uring_submit(ring_.get()));
  for (std::size_t completed = 0; completed < submitted;) {
    io_uring_cqe* completion = nullptr;
    if (io_uring_wait_cqe(ring_.get(), &completion) != 0) continue;  // Only a signal does that.
    results_[completion->user_data] = completion->res;
    io_uring_cqe_seen(ring_.get(), completion);
    ++completed;
  }
  // What the kernel has not taken would go with the next batch, so the ring is of no more use.
  if (submitted < size_) CloseRing();
  return submitted;
}

}  // namespace halocache::net
