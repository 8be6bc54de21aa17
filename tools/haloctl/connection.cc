#include "tools/haloctl/connection.h"

#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"

namespace halocache::ctl {

Connection::Connection(net::HostPort node) : node_(std::move(node)) {}

absl::StatusOr<std::string> Connection::CallForBytes(const char* method,
                                                     std::chrono::nanoseconds timeout) {
  const absl::StatusOr<std::vector<net::Address>> addresses = net::Resolve(node_);
  if (!addresses.ok()) return addresses.status();
  absl::StatusOr<std::string> result;
  for (const net::Address& address : *addresses) {
    bool done = false;
    address_ = address.ToString();
    loop_->Invoke(address_, method, "", timeout, [&](const absl::StatusOr<std::string>& response) {
      result = response;
      done = true;
    });
    while (!done) loop_->RunOnce(timeout);
    if (result.ok() || absl::IsFailedPrecondition(result.status())) return result;
  }
  return absl::UnavailableError(absl::StrCat(
      absl::IsDeadlineExceeded(result.status()) ? "no answer from " : "cannot reach a node at ",
      node_.ToString(), ". --node takes the address that a node was given as --cluster-listen"));
}

}  // namespace halocache::ctl
