#pragma once

#include <poll.h>

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "client/counted_buffer.h"
#include "client/tls.h"
#include "client/topology.h"
#include "halocache/options.h"
#include "proto/net/file_descriptor.h"

namespace halocache::client {

// What it takes to be let in.
struct Access {
  std::optional<TlsContext> tls;
  std::optional<Login> login;
};

// A stream of bytes to one node's client port. It connects, shakes hands and logs in by itself, and
// holds requests back until it has. After any failure it is of no more use: Unavailable says that
// another connection might do better.
class Connection {
 public:
  // About the longest that Receive waits.
  static constexpr std::chrono::milliseconds kWait{10};

  // Does not wait. `access` must outlive the connection.
  static absl::StatusOr<std::unique_ptr<Connection>> Open(const Node& node, const Access& access);

  bool ready() const { return stage_ == Stage::kReady; }
  bool has_output() const { return !wire_.empty() || (ready() && !requests_.empty()); }
  pollfd interest() const;

  // What has been consumed from the requests may have reached the node. The rest has not.
  CountedBuffer& requests() { return requests_; }
  CountedBuffer& replies() { return replies_; }

  // Sends what the socket will take now.
  absl::Status Send();
  // Reads once, by way of `scratch`. Finding nothing is no failure.
  absl::Status Receive(std::span<char> scratch, bool wait = false);

 private:
  enum class Stage : std::uint8_t { kGreeting, kLoggingIn, kReady };

  Connection(net::FileDescriptor socket, const Access& access);

  absl::Status Say(std::string_view plain);
  absl::Status ContinueGreeting();
  absl::Status Lost(std::string reason) const;

  net::FileDescriptor socket_;
  const Access& access_;
  std::unique_ptr<TlsFilter> tls_;
  Stage stage_ = Stage::kGreeting;
  CountedBuffer requests_;
  CountedBuffer replies_;
  CountedBuffer wire_;  // Goes before any more requests: the greeting, and all that is encrypted.
};

}  // namespace halocache::client
