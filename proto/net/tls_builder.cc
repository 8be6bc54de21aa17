#include "proto/net/tls_builder.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include <utility>

namespace halocache::net {
namespace {

int NoPassphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) { return 0; }

int VerifyMode(TlsVerify verify) {
  switch (verify) {
    case TlsVerify::kNone:
      return SSL_VERIFY_NONE;
    case TlsVerify::kRequest:
      return SSL_VERIFY_PEER;
    case TlsVerify::kRequire:
      return SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
    case TlsVerify::kOnce:
      break;
  }
  return SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT | SSL_VERIFY_CLIENT_ONCE;
}

auto ReaderOf(const std::string& pem) {
  return std::unique_ptr<BIO, decltype(&BIO_free)>(
      BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free);
}

// Calls `use` with each certificate in turn. Returns whether there was any, and each was of use.
template <typename Use>
bool UseCertificates(const std::string& pem, Use use) {
  const auto reader = ReaderOf(pem);
  for (bool first = true;; first = false) {
    const std::unique_ptr<X509, decltype(&X509_free)> next(
        PEM_read_bio_X509(reader.get(), nullptr, NoPassphrase, nullptr), X509_free);
    if (!next) return !first;
    if (!use(next.get(), first)) return false;
  }
}

}  // namespace

TlsBuilder::TlsBuilder(SSL_CTX* context) : context_(context, SSL_CTX_free) {}

std::optional<TlsBuilder> TlsBuilder::Start(int min_version, TlsVerify verify) {
  ERR_clear_error();  // The queue is the thread's, and an application may have left some in it.
  SSL_CTX* const context = SSL_CTX_new(TLS_method());
  if (context == nullptr) return std::nullopt;
  SSL_CTX_set_min_proto_version(context, TLS1_VERSION + min_version);
  SSL_CTX_set_verify(context, VerifyMode(verify), nullptr);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_default_passwd_cb(context, NoPassphrase);
  return TlsBuilder(context);
}

bool TlsBuilder::UseChainFile(const std::string& path) {
  return SSL_CTX_use_certificate_chain_file(context_.get(), path.c_str()) == 1;
}

bool TlsBuilder::UseChainPem(const std::string& pem) {
  return UseCertificates(pem, [this](X509* next, bool first) {
    return first ? SSL_CTX_use_certificate(context_.get(), next) == 1
                 : SSL_CTX_add1_chain_cert(context_.get(), next) == 1;
  });
}

bool TlsBuilder::UseKeyFile(const std::string& path) {
  return SSL_CTX_use_PrivateKey_file(context_.get(), path.c_str(), SSL_FILETYPE_PEM) == 1 &&
         SSL_CTX_check_private_key(context_.get()) == 1;
}

bool TlsBuilder::UseKeyPem(const std::string& pem) {
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(ReaderOf(pem).get(), nullptr, NoPassphrase, nullptr), EVP_PKEY_free);
  return key && SSL_CTX_use_PrivateKey(context_.get(), key.get()) == 1 &&
         SSL_CTX_check_private_key(context_.get()) == 1;
}

bool TlsBuilder::HasExpired() const {
  return X509_cmp_current_time(X509_get0_notAfter(SSL_CTX_get0_certificate(context_.get()))) < 0;
}

bool TlsBuilder::TrustFile(const std::string& path) {
  return SSL_CTX_load_verify_file(context_.get(), path.c_str()) == 1;
}

bool TlsBuilder::TrustPem(const std::string& pem) {
  return UseCertificates(pem, [this](X509* next, bool /*first*/) {
    return X509_STORE_add_cert(SSL_CTX_get_cert_store(context_.get()), next) == 1;
  });
}

void TlsBuilder::TrustSystem() { SSL_CTX_set_default_verify_paths(context_.get()); }

void TlsBuilder::NameAuthorities(const std::string& path) {
  SSL_CTX_set_client_CA_list(context_.get(), SSL_load_client_CA_file(path.c_str()));
}

bool TlsBuilder::UseCiphers(const std::string& list) {
  return SSL_CTX_set_cipher_list(context_.get(), list.c_str()) == 1;
}

void TlsBuilder::AllowResumption(bool cache) {
  SSL_CTX_set_session_cache_mode(context_.get(),
                                 cache ? SSL_SESS_CACHE_SERVER : SSL_SESS_CACHE_OFF);
  constexpr unsigned char kSessionContext[] = "halocache";
  SSL_CTX_set_session_id_context(context_.get(), kSessionContext, sizeof kSessionContext);
}

void TlsBuilder::IssueNoTickets() { SSL_CTX_set_num_tickets(context_.get(), 0); }

void TlsBuilder::TuneForManyConnections() {
  SSL_CTX_set_read_ahead(context_.get(), 1);
  SSL_CTX_set_mode(context_.get(), SSL_MODE_RELEASE_BUFFERS);
}

std::shared_ptr<SSL_CTX> TlsBuilder::Finish() && {
  ERR_clear_error();  // The end of each PEM text has left one.
  return std::move(context_);
}

}  // namespace halocache::net
