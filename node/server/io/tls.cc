#include "node/server/io/tls.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/net/tls_builder.h"

namespace halocache::server {
namespace {

absl::Status Failure(const char* option, const std::string& value) {
  return absl::InvalidArgumentError(
      absl::StrCat("cannot use ", option, "=", value, ": ", net::TakeTlsError()));
}

absl::Status LoadFiles(const TlsSettings& settings, net::TlsBuilder& builder) {
  if (!builder.UseChainFile(settings.chain_file)) {
    return Failure("ssl_chain_cert", settings.chain_file);
  }
  const std::string& key = settings.key_file.empty() ? settings.chain_file : settings.key_file;
  if (!builder.UseKeyFile(key)) return Failure("ssl_key", key);
  if (settings.ca_file.empty()) return absl::OkStatus();
  if (!builder.TrustFile(settings.ca_file)) return Failure("ssl_ca_cert", settings.ca_file);
  builder.NameAuthorities(settings.ca_file);
  return absl::OkStatus();
}

}  // namespace

absl::Status TlsContext::Load() {
  auto builder = net::TlsBuilder::Start(settings_.min_version, settings_.verify);
  if (!builder) return absl::InternalError("cannot start OpenSSL: " + net::TakeTlsError());
  if (absl::Status status = LoadFiles(settings_, *builder); !status.ok()) return status;
  if (!settings_.ciphers.empty() && !builder->UseCiphers(settings_.ciphers)) {
    return Failure("ssl_ciphers", settings_.ciphers);
  }
  builder->AllowResumption(settings_.session_cache);
  builder->TuneForManyConnections();

  const std::lock_guard lock(mutex_);
  context_ = std::move(*builder).Finish();
  return absl::OkStatus();
}

std::unique_ptr<net::TlsSession> TlsContext::Accept(int socket) {
  const std::lock_guard lock(mutex_);
  return net::TlsSession::Start(*context_, socket, net::TlsSession::Side::kServer);
}

}  // namespace halocache::server
