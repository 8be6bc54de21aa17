#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "proto/net/buffer.h"
#include "proto/net/file_descriptor.h"
#include "tools/halobench/wire/access.h"

namespace halocache::bench {

// Says what is wrong with an address: `HOST`, `HOST:PORT`, or a Unix socket's path with a slash.
absl::Status CheckAddress(const std::string& address);

// Requests that a server understood and declined, as with `SERVER_ERROR out of memory`.
struct Refusals {
  std::uint64_t count = 0;
  std::string first;  // The server's own words, unescaped.

  void Add(std::string_view reason, std::uint64_t times = 1) {
    if (count == 0) first = reason;
    count += times;
  }
};

// A connection that carries one batch of requests at a time, and checks that each reply is well
// formed and answers its request. After an error it is of no further use. Not thread-safe.
class Connection {
 public:
  class Listener {
   public:
    // Reports a hit or a statistic. `request` counts from the batch's first.
    virtual void OnValue(std::size_t request, std::string_view key, std::string_view value) = 0;

   protected:
    ~Listener() = default;
  };

  // Returns once any handshake and login are done.
  static absl::StatusOr<Connection> Open(const std::string& address, const Access& access);

  // These add to the batch. `keys`, and the text behind them, must last until it is answered.
  void Get(std::span<const std::string_view> keys);
  std::span<char> Set(std::string_view key, std::size_t value_bytes,
                      std::optional<std::uint32_t> cost_us);  // Returns the value, to be filled.
  void Stats();

  // Sends the batch, and waits for all its replies.
  absl::Status Exchange(Listener& listener);

  // The steps of Exchange, for an event loop that makes the system calls itself. A result is the
  // bytes moved, or minus the error's number.
  absl::Status Seal();  // After adding to the batch, and before sending.
  std::string_view unsent() const { return (tls_ ? sealed_ : output_).view(); }
  absl::Status OnSent(ssize_t result);
  std::span<char> RoomToReceive() {
    char* const start = input_.Reserve(read_bytes_);
    return {start, input_.room()};
  }
  absl::Status OnReceived(ssize_t result, Listener& listener);
  absl::Status TimedOut() const;

  int socket() const { return socket_.get(); }
  std::size_t unsent_bytes() const { return output_.size() + sealed_.size(); }
  std::size_t unanswered() const { return batch_.size() - answered_; }
  const Refusals& refusals() const { return refusals_; }

 private:
  struct Request {
    RequestKind kind;
    std::span<const std::string_view> keys;  // Those that may yet be returned.
  };

  Connection(std::string address, net::FileDescriptor socket, const Access& access);

  absl::Status Introduce(const Access& access);
  absl::StatusOr<std::string> Ask(std::string_view request);
  absl::Status Converse(absl::FunctionRef<absl::StatusOr<bool>()> is_answered);
  absl::Status Send();
  absl::Status Receive();
  absl::Status Take(ssize_t result);
  absl::Status Attributed(const absl::Status& status) const;
  absl::Status Dispatch(Listener& listener);
  absl::Status Lost(int error) const;
  absl::Status Unexpected(std::string_view what, std::string_view bytes) const;

  std::string address_;
  net::FileDescriptor socket_;
  const Protocol* protocol_;
  std::chrono::milliseconds timeout_;

  std::unique_ptr<client::TlsFilter> tls_;
  net::Buffer output_;
  net::Buffer sealed_;  // With TLS, what `output_` becomes before it is sent.
  net::Buffer input_;
  std::size_t read_bytes_ = 4096;
  std::vector<Request> batch_;
  std::size_t answered_ = 0;
  Refusals refusals_;
};

}  // namespace halocache::bench
