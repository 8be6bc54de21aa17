#pragma once

#include <sys/types.h>

#include <array>
#include <cstddef>
#include <memory>
#include <span>
#include <string>

struct io_uring;

namespace halocache::net {

// Reads or writes many sockets in one system call, by io_uring. Nothing is left in flight: a socket
// that is not ready says so, as it would to recv or send. Where the kernel forbids io_uring, as it
// does in most containers, there is one call for each socket. For one thread at a time.
class SocketBatch {
 public:
  static constexpr std::size_t kCapacity = 64;

  explicit SocketBatch(bool try_io_uring = true);
  ~SocketBatch();

  bool uses_io_uring() const { return ring_ != nullptr; }
  // Why it could not have io_uring from the start. Empty if it had it, or did not try.
  const std::string& obstacle() const { return obstacle_; }

  // Up to kCapacity of these, and then Run.
  void AddReceive(int socket, std::span<char> room) { Add({socket, false, room}); }
  void AddSend(int socket, std::span<const char> bytes) {
    Add({socket, true, {const_cast<char*>(bytes.data()), bytes.size()}});
  }

  // For each, in order: the bytes moved, or minus the error's number. Valid until the next Run.
  std::span<const ssize_t> Run();

 private:
  struct Request {
    int socket;
    bool sends;
    std::span<char> bytes;
  };

  void Add(const Request& request) { requests_[size_++] = request; }
  std::size_t RunTogether();
  void CloseRing();

  std::unique_ptr<io_uring> ring_;
  std::string obstacle_;
  std::size_t size_ = 0;
  std::array<Request, kCapacity> requests_{};
  std::array<ssize_t, kCapacity> results_{};
};

}  // namespace halocache::net
