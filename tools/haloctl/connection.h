#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "proto/net/address.h"
#include "proto/rpc/rpc.h"

namespace halocache::ctl {

// Blocking calls to one node's cluster address. Its name is resolved anew for each, and each of its
// addresses is tried in turn.
class Connection {
 public:
  static constexpr std::chrono::seconds kTimeout{3};

  Connection(net::HostPort node, const security::Credentials& credentials);

  // `request` is a serialised message.
  template <typename Response>
  absl::StatusOr<Response> Call(const char* method, std::chrono::nanoseconds timeout = kTimeout,
                                const std::string& request = "") {
    const absl::StatusOr<std::string> bytes = CallForBytes(method, timeout, request);
    if (!bytes.ok()) return bytes.status();
    Response response;
    if (response.ParseFromString(*bytes)) return response;
    return absl::DataLossError(node_.ToString() + " gave a malformed answer");
  }

  // Later calls go to `node`. Returns where they went until now.
  net::HostPort TurnTo(const net::HostPort& node) { return std::exchange(node_, node); }

  rpc::Loop& loop() { return *loop_; }
  // The numeric address that last answered.
  const std::string& address() const { return address_; }

 private:
  absl::StatusOr<std::string> CallForBytes(const char* method, std::chrono::nanoseconds timeout,
                                           const std::string& request);

  net::HostPort node_;
  bool has_tls_;
  std::unique_ptr<rpc::Loop> loop_;
  std::string address_;
};

}  // namespace halocache::ctl
