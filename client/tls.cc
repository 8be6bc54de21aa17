#include "client/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <array>

#include <openssl/x509v3.h>

#include "proto/net/tls_session.h"

namespace halocache::client {
namespace {

absl::Status Unusable(const std::string& what, const std::string& path) {
  return absl::InvalidArgumentError("cannot use " + path + " as the " + what + ": " +
                                    net::TakeTlsError());
}

absl::Status LoadOwnCertificate(const TlsOptions& options, SSL_CTX* context) {
  if (options.certificate_file.empty()) {
    if (options.key_file.empty()) return absl::OkStatus();
    return absl::InvalidArgumentError("a TLS key_file needs a certificate_file");
  }
  const std::string& key = options.key_file.empty() ? options.certificate_file : options.key_file;
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return 0; });  // No prompt.
  if (SSL_CTX_use_certificate_chain_file(context, options.certificate_file.c_str()) != 1) {
    return Unusable("TLS certificate", options.certificate_file);
  }
  const bool fits = SSL_CTX_use_PrivateKey_file(context, key.c_str(), SSL_FILETYPE_PEM) == 1 &&
                    SSL_CTX_check_private_key(context) == 1;
  return fits ? absl::OkStatus() : Unusable("TLS key", key);
}

}  // namespace

TlsFilter::TlsFilter(SSL* ssl) : ssl_(ssl, SSL_free) {}

absl::Status TlsFilter::Write(std::string_view plain, net::Buffer& wire) {
  ERR_clear_error();  // The queue is the thread's, and the application may have left some in it.
  unwritten_ += plain;
  return Flush(wire);
}

absl::Status TlsFilter::Read(std::string_view received, net::Buffer& plain, net::Buffer& wire) {
  ERR_clear_error();
  BIO_write(SSL_get_rbio(ssl_.get()), received.data(), static_cast<int>(received.size()));
  std::array<char, 4096> chunk;
  const std::size_t before = plain.size();
  int result = 0;
  while ((result = SSL_read(ssl_.get(), chunk.data(), chunk.size())) > 0) {
    plain.Append({chunk.data(), static_cast<std::size_t>(result)});
    accepted_ = true;
  }
  const absl::Status status = Explain(result);
  // Replies that came just before the end still count. The next read finds the end again.
  if (!status.ok()) return plain.size() > before ? absl::OkStatus() : status;
  return Flush(wire);
}

absl::Status TlsFilter::Flush(net::Buffer& wire) {
  int result = SSL_do_handshake(ssl_.get());
  if (result == 1 && !unwritten_.empty()) {
    result = SSL_write(ssl_.get(), unwritten_.data(), static_cast<int>(unwritten_.size()));
    if (result > 0) unwritten_.clear();
  }
  absl::Status status = Explain(result);
  BIO* const outgoing = SSL_get_wbio(ssl_.get());
  const std::size_t size = BIO_ctrl_pending(outgoing);
  BIO_read(outgoing, wire.Extend(size).data(), static_cast<int>(size));
  return status;
}

absl::Status TlsFilter::Explain(int result) {
  const int error = SSL_get_error(ssl_.get(), result);
  if (error == SSL_ERROR_NONE || error == SSL_ERROR_WANT_READ) return absl::OkStatus();
  if (error == SSL_ERROR_ZERO_RETURN) return absl::UnavailableError("it closed the connection");
  const std::string reason = net::TakeTlsError();
  if (const auto verdict = SSL_get_verify_result(ssl_.get()); verdict != X509_V_OK) {
    return absl::UnauthenticatedError(std::string("its TLS certificate is not trusted: ") +
                                      X509_verify_cert_error_string(verdict));
  }
  return accepted_ ? absl::UnavailableError("TLS failed: " + reason)
                   : absl::UnauthenticatedError("the TLS handshake failed: " + reason);
}

absl::StatusOr<TlsContext> TlsContext::Load(const TlsOptions& options) {
  ERR_clear_error();
  TlsContext loaded;
  loaded.server_name_ = options.server_name;
  loaded.context_.reset(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  SSL_CTX* const context = loaded.context_.get();
  if (context == nullptr)
    return absl::InternalError("cannot start OpenSSL: " + net::TakeTlsError());
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  if (options.ca_file.empty()) {
    SSL_CTX_set_default_verify_paths(context);
  } else if (SSL_CTX_load_verify_file(context, options.ca_file.c_str()) != 1) {
    return Unusable("TLS authorities", options.ca_file);
  }
  if (absl::Status status = LoadOwnCertificate(options, context); !status.ok()) return status;
  return loaded;
}

absl::StatusOr<std::unique_ptr<TlsFilter>> TlsContext::NewFilter(const std::string& host) const {
  const auto failure = [] {
    return absl::UnavailableError("cannot start TLS: " + net::TakeTlsError());
  };
  SSL* const ssl = SSL_new(context_.get());
  if (ssl == nullptr) return failure();
  auto filter = std::make_unique<TlsFilter>(ssl);
  SSL_set_bio(ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  SSL_set_connect_state(ssl);

  const std::string& name = server_name_.empty() ? host : server_name_;
  const bool is_ip = X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), name.c_str()) == 1;
  const bool named = is_ip || (SSL_set1_host(ssl, name.c_str()) == 1 &&
                               SSL_set_tlsext_host_name(ssl, name.c_str()) == 1);
  if (!named || SSL_get_rbio(ssl) == nullptr || SSL_get_wbio(ssl) == nullptr) return failure();
  return filter;
}

}  // namespace halocache::client
