#include "client/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <array>

#include <openssl/x509v3.h>

#include "proto/net/tls_builder.h"
#include "proto/net/tls_session.h"

namespace halocache::client {
namespace {

absl::Status Unusable(const std::string& what, const std::string& path) {
  return absl::InvalidArgumentError("cannot use " + path + " as the " + what + ": " +
                                    net::TakeTlsError());
}

absl::Status LoadOwnCertificate(const TlsOptions& options, net::TlsBuilder& builder) {
  if (options.certificate_file.empty()) {
    if (options.key_file.empty()) return absl::OkStatus();
    return absl::InvalidArgumentError("a TLS key_file needs a certificate_file");
  }
  const std::string& key = options.key_file.empty() ? options.certificate_file : options.key_file;
  if (!builder.UseChainFile(options.certificate_file)) {
    return Unusable("TLS certificate", options.certificate_file);
  }
  return builder.UseKeyFile(key) ? absl::OkStatus() : Unusable("TLS key", key);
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
  auto builder = net::TlsBuilder::Start(/*min_version=*/2, net::TlsVerify::kRequest);
  if (!builder) return absl::InternalError("cannot start OpenSSL: " + net::TakeTlsError());
  if (options.ca_file.empty()) {
    builder->TrustSystem();
  } else if (!builder->TrustFile(options.ca_file)) {
    return Unusable("TLS authorities", options.ca_file);
  }
  if (absl::Status status = LoadOwnCertificate(options, *builder); !status.ok()) return status;
  TlsContext loaded;
  loaded.context_ = std::move(*builder).Finish();
  loaded.server_name_ = options.server_name;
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
