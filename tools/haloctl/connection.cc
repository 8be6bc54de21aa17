#include "tools/haloctl/connection.h"

#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"

namespace halocache::ctl {

Connection::Connection(net::HostPort node, const security::Credentials& credentials)
    : node_(std::move(node)), has_tls_(credentials.tls), loop_(rpc::Loop::Create(credentials)) {}

absl::StatusOr<std::string> Connection::CallForBytes(const char* method,
                                                     std::chrono::nanoseconds timeout,
                                                     const std::string& request) {
  const absl::StatusOr<std::vector<net::Address>> addresses = net::Resolve(node_);
  if (!addresses.ok()) return addresses.status();
  absl::StatusOr<std::string> result;
  absl::Status refusal;
  for (const net::Address& address : *addresses) {
    bool done = false;
    address_ = address.ToString();
    loop_->Invoke(address_, method, request, timeout,
                  [&](const absl::StatusOr<std::string>& response) {
                    result = response;
                    done = true;
                  });
    while (!done) loop_->RunOnce(timeout);
    if (result.ok() || absl::IsFailedPrecondition(result.status()) ||
        absl::IsOutOfRange(result.status()))
      return result;
    if (absl::IsUnauthenticated(result.status())) {
      refusal = absl::UnauthenticatedError(
          absl::StrCat("cannot authenticate with ", address_, ": ", result.status().message(),
                       ". --secret-file, or HALOCTL_SECRET_FILE, must match the node's"));
    }
  }
  if (!refusal.ok()) return refusal;
  return absl::UnavailableError(absl::StrCat(
      absl::IsDeadlineExceeded(result.status()) ? "no answer from " : "cannot reach a node at ",
      node_.ToString(), ". --node takes the address that a node was given as --cluster-listen",
      has_tls_ ? ", and each must trust the other's certificate"
               : ". If it has --cluster-tls-cert, haloctl needs one too"));
}

}  // namespace halocache::ctl
