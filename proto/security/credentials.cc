#include "proto/security/credentials.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include <cerrno>
#include <cstdio>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace halocache::security {
namespace {

constexpr std::size_t kMaxFileBytes = 256 << 10;

using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;

// A file, and what it is meant to be.
struct File {
  absl::Status Unusable(absl::string_view why) const {
    ERR_clear_error();
    return absl::InvalidArgumentError(absl::StrCat("cannot use '", absl::Utf8SafeCEscape(path),
                                                   "' as the cluster's ", role, ": ", why));
  }

  absl::Status ReadInto(std::string& text) const {
    const auto close = [](std::FILE* file) { std::fclose(file); };
    const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "re"));
    std::vector<char> bytes(kMaxFileBytes + 1);
    const std::size_t size = file ? std::fread(bytes.data(), 1, bytes.size(), file.get()) : 0;
    if (!file || std::ferror(file.get()) != 0) {
      return Unusable(std::generic_category().message(errno));
    }
    text.assign(bytes.data(), size);
    return size > kMaxFileBytes ? Unusable("it is too large") : absl::OkStatus();
  }

  const char* role;
  std::string path;
};

auto ReaderOf(const std::string& pem) {
  return std::unique_ptr<BIO, decltype(&BIO_free)>(
      BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free);
}

int NoPassphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) { return 0; }

// Calls `use` with each certificate in turn. Returns whether there was any, and each was of use.
template <typename Use>
bool UseCertificates(const std::string& pem, Use use) {
  const auto reader = ReaderOf(pem);
  for (bool first = true;; first = false) {
    const Certificate next(PEM_read_bio_X509(reader.get(), nullptr, NoPassphrase, nullptr),
                           X509_free);
    if (!next) return !first;
    if (!use(next.get(), first)) return false;
  }
}

bool UseKey(const std::string& pem, SSL_CTX* context) {
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(ReaderOf(pem).get(), nullptr, NoPassphrase, nullptr), EVP_PKEY_free);
  return key && SSL_CTX_use_PrivateKey(context, key.get()) == 1 &&
         SSL_CTX_check_private_key(context) == 1;
}

void SetRules(SSL_CTX* context) {
  SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_CTX_set_num_tickets(context, 0);
}

absl::StatusOr<MutualTls> LoadTls(const CredentialFiles& files) {
  if (files.certificate.empty() || files.authority.empty()) {
    return absl::InvalidArgumentError("cluster TLS needs both a certificate and its authority");
  }
  const File certificate{"certificate", files.certificate};
  const File key{"key", files.key.empty() ? files.certificate : files.key};
  const File authority{"authority", files.authority};
  MutualTls tls{.context = {SSL_CTX_new(TLS_method()), SSL_CTX_free}};
  SSL_CTX* const context = tls.context.get();
  if (context == nullptr) return absl::InternalError("cannot start OpenSSL");
  absl::Status status = certificate.ReadInto(tls.certificate_pem);
  status.Update(key.ReadInto(tls.key_pem));
  status.Update(authority.ReadInto(tls.authority_pem));
  if (!status.ok()) return status;

  const auto show = [&](X509* next, bool first) {
    return first ? SSL_CTX_use_certificate(context, next) == 1
                 : SSL_CTX_add1_chain_cert(context, next) == 1;
  };
  const auto trust = [&](X509* next, bool /*first*/) {
    return X509_STORE_add_cert(SSL_CTX_get_cert_store(context), next) == 1;
  };
  constexpr char kNone[] = "it holds no usable PEM certificate";
  if (!UseCertificates(tls.certificate_pem, show)) return certificate.Unusable(kNone);
  if (!UseCertificates(tls.authority_pem, trust)) return authority.Unusable(kNone);
  if (!UseKey(tls.key_pem, context)) {
    return key.Unusable("it must hold the certificate's key, in PEM and without a passphrase");
  }
  if (X509_cmp_current_time(X509_get0_notAfter(SSL_CTX_get0_certificate(context))) < 0) {
    return certificate.Unusable("it has expired");
  }
  SetRules(context);
  ERR_clear_error();  // The end of each file has left one.
  return tls;
}

absl::StatusOr<Secret> LoadSecret(const File& file) {
  std::string text;
  if (absl::Status status = file.ReadInto(text); !status.ok()) return status;
  absl::StatusOr<Secret> secret = Secret::Parse(text);
  return secret.ok() ? secret : file.Unusable(secret.status().message());
}

}  // namespace

absl::StatusOr<Credentials> Credentials::Load(const CredentialFiles& files) {
  Credentials credentials;
  if (!files.secret.empty()) {
    absl::StatusOr<Secret> secret = LoadSecret({"secret", files.secret});
    if (!secret.ok()) return secret.status();
    credentials.secret = *std::move(secret);
  }
  if (!files.certificate.empty() || !files.key.empty() || !files.authority.empty()) {
    absl::StatusOr<MutualTls> tls = LoadTls(files);
    if (!tls.ok()) return tls.status();
    credentials.tls = *std::move(tls);
  }
  return credentials;
}

}  // namespace halocache::security
