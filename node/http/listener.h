#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <list>
#include <memory>
#include <string>
#include <string_view>
#include <thread>

#include "absl/status/statusor.h"
#include "proto/net/address.h"
#include "proto/net/file_descriptor.h"

namespace halocache::http {

// A thread that takes one request from each connection, and sends one response. It never waits
// for any one client, so slow ones cannot keep a probe from being answered.
class Listener {
 public:
  static constexpr std::size_t kMaxConnections = 64;  // The oldest makes way for a new one.
  static constexpr std::size_t kMaxHeadBytes = 16 << 10;
  static constexpr std::chrono::seconds kLifetime{10};

  // Is given a request up to its empty line, or else as much as is allowed.
  using Responder = std::function<std::string(std::string_view head)>;

  static absl::StatusOr<std::unique_ptr<Listener>> Start(const net::Address& address,
                                                         Responder respond);
  ~Listener();

  net::Address address() const { return net::Address::LocalOf(socket_.get()); }

 private:
  struct Visit {
    net::FileDescriptor socket;
    std::chrono::steady_clock::time_point deadline;
    std::size_t received_bytes = 0;
    bool answered = false;
    std::string head;
    std::string unsent;
  };

  Listener(net::FileDescriptor socket, net::FileDescriptor stop, Responder respond);

  bool RunOnce();
  void Accept();
  // These return whether the visit goes on.
  bool Receive(Visit& visit);
  static bool Send(Visit& visit);

  const net::FileDescriptor socket_;
  const net::FileDescriptor stop_;
  const Responder respond_;
  std::list<Visit> visits_;  // The oldest first.
  std::thread thread_;
};

}  // namespace halocache::http
