#include "client/setup.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/rpc/rpc.h"

namespace halocache::client {
namespace {

constexpr std::size_t kMaxNameBytes = 255;

absl::StatusOr<security::Credentials> LoadCredentials(const ClientOptions& options) {
  const ClusterTlsOptions& tls = options.cluster_tls;
  absl::StatusOr<security::Credentials> credentials = security::Credentials::Load(
      {options.secret_file, tls.certificate_file, tls.key_file, tls.ca_file});
  if (!credentials.ok() || !options.secret) return credentials;
  if (credentials->secret)
    return absl::InvalidArgumentError("give secret or secret_file, not both");
  absl::StatusOr<security::Secret> secret = security::Secret::Parse(*options.secret);
  if (!secret.ok()) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot use the secret: ", secret.status().message()));
  }
  credentials->secret = *std::move(secret);
  return credentials;
}

absl::Status Check(const ClientOptions& options) {
  const auto invalid = absl::InvalidArgumentError;
  if (options.seeds.empty()) return invalid("at least one seed is needed");
  if (options.name.size() > kMaxNameBytes) return invalid("a client's name has at most 255 bytes");
  if (options.tries < 1) return invalid("tries must be at least 1");
  if (options.max_blocking_calls < 1) return invalid("max_blocking_calls must be at least 1");
  if (std::min({options.connect_timeout, options.timeout, options.try_timeout}).count() <= 0) {
    return invalid("connect_timeout, timeout and try_timeout must be positive");
  }
  if (const std::optional<Login>& login = options.login;
      login && (login->user.empty() || login->password.empty() ||
                login->user.find(' ') != std::string::npos)) {
    return invalid("a login needs a user without spaces, and a password");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Setup> Setup::From(const ClientOptions& options) {
  if (absl::Status status = Check(options); !status.ok()) return status;
  Setup setup{.name = options.name, .access = {.login = options.login}};
  if (setup.name.empty()) setup.name = absl::StrCat(program_invocation_short_name, ":", getpid());
  for (const std::string& text : options.seeds) {
    absl::StatusOr<net::HostPort> seed = net::HostPort::Parse(text, rpc::kConventionalPort);
    if (!seed.ok()) return seed.status();
    setup.seeds.push_back(*std::move(seed));
  }
  if (options.tls) {
    absl::StatusOr<TlsContext> tls = TlsContext::Load(*options.tls);
    if (!tls.ok()) return tls.status();
    setup.access.tls = *std::move(tls);
  }
  absl::StatusOr<security::Credentials> credentials = LoadCredentials(options);
  if (!credentials.ok()) return credentials.status();
  setup.credentials = *std::move(credentials);
  return setup;
}

}  // namespace halocache::client
