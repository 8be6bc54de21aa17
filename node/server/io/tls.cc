#include "node/server/io/tls.h"

#include <openssl/ssl.h>

#include "absl/strings/str_cat.h"

namespace halocache::server {
namespace {

absl::Status Failure(const char* option, const std::string& value) {
  return absl::InvalidArgumentError(
      absl::StrCat("cannot use ", option, "=", value, ": ", net::TakeTlsError()));
}

int VerifyMode(TlsSettings::Verify verify) {
  switch (verify) {
    case TlsSettings::Verify::kNone:
      return SSL_VERIFY_NONE;
    case TlsSettings::Verify::kRequest:
      return SSL_VERIFY_PEER;
    case TlsSettings::Verify::kRequire:
      return SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
    case TlsSettings::Verify::kOnce:
      break;
  }
  return SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT | SSL_VERIFY_CLIENT_ONCE;
}

absl::Status LoadFiles(const TlsSettings& settings, SSL_CTX* context) {
  // A key with a passphrase fails to load, rather than have a server prompt for it.
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });
  if (SSL_CTX_use_certificate_chain_file(context, settings.chain_file.c_str()) != 1) {
    return Failure("ssl_chain_cert", settings.chain_file);
  }
  const std::string& key = settings.key_file.empty() ? settings.chain_file : settings.key_file;
  if (SSL_CTX_use_PrivateKey_file(context, key.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context) != 1) {
    return Failure("ssl_key", key);
  }
  if (settings.ca_file.empty()) return absl::OkStatus();
  if (SSL_CTX_load_verify_locations(context, settings.ca_file.c_str(), nullptr) != 1) {
    return Failure("ssl_ca_cert", settings.ca_file);
  }
  SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(settings.ca_file.c_str()));
  return absl::OkStatus();
}

}  // namespace

absl::Status TlsContext::Load() {
  const std::shared_ptr<SSL_CTX> owner(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  SSL_CTX* context = owner.get();
  if (context == nullptr)
    return absl::InternalError("cannot start OpenSSL: " + net::TakeTlsError());
  if (absl::Status status = LoadFiles(settings_, context); !status.ok()) return status;
  if (!settings_.ciphers.empty() &&
      SSL_CTX_set_cipher_list(context, settings_.ciphers.c_str()) != 1) {
    return Failure("ssl_ciphers", settings_.ciphers);
  }

  SSL_CTX_set_min_proto_version(context, TLS1_VERSION + settings_.min_version);
  SSL_CTX_set_verify(context, VerifyMode(settings_.verify), nullptr);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context, 1);
  SSL_CTX_set_session_cache_mode(
      context, settings_.session_cache ? SSL_SESS_CACHE_SERVER : SSL_SESS_CACHE_OFF);
  constexpr unsigned char kSessionContext[] = "halocache";
  SSL_CTX_set_session_id_context(context, kSessionContext, sizeof kSessionContext);

  const std::lock_guard lock(mutex_);
  context_ = owner;
  return absl::OkStatus();
}

std::unique_ptr<TlsSession> TlsContext::Accept(int socket) {
  const std::lock_guard lock(mutex_);
  return TlsSession::Start(*context_, socket, TlsSession::Side::kServer);
}

}  // namespace halocache::server
