#include "tools/halobench/compare/certificate.h"

#include <openssl/ec.h>
#include <openssl/pem.h>

#include <memory>

#include <openssl/x509v3.h>

#include "proto/net/tls_session.h"

namespace halocache::bench {
namespace {

template <typename T>
auto Own(T* object, void (*destroy)(T*)) {
  return std::unique_ptr<T, void (*)(T*)>(object, destroy);
}

bool Fill(X509* certificate, EVP_PKEY* key) {
  constexpr int kWeekSeconds = 7 * 24 * 3600;
  X509_NAME* const name = X509_get_subject_name(certificate);
  const auto address =
      Own(X509V3_EXT_conf_nid(nullptr, nullptr, NID_subject_alt_name, "IP:127.0.0.1"),
          X509_EXTENSION_free);
  return address && X509_set_version(certificate, X509_VERSION_3) == 1 &&
         X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC,
                                    reinterpret_cast<const unsigned char*>("halobench"), -1, -1,
                                    0) == 1 &&
         X509_set_issuer_name(certificate, name) == 1 &&
         X509_gmtime_adj(X509_getm_notBefore(certificate), -kWeekSeconds) != nullptr &&
         X509_gmtime_adj(X509_getm_notAfter(certificate), kWeekSeconds) != nullptr &&
         X509_add_ext(certificate, address.get(), -1) == 1 &&
         X509_set_pubkey(certificate, key) == 1 && X509_sign(certificate, key, EVP_sha256()) > 0;
}

}  // namespace

absl::StatusOr<std::string> MakeLoopbackCertificate() {
  const auto key = Own(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free);
  const auto certificate = Own(X509_new(), X509_free);
  const auto pem = Own(BIO_new(BIO_s_mem()), BIO_vfree);
  if (!key || !certificate || !pem || !Fill(certificate.get(), key.get()) ||
      PEM_write_bio_X509(pem.get(), certificate.get()) != 1 ||
      PEM_write_bio_PrivateKey(pem.get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr) != 1) {
    return absl::InternalError("cannot make a certificate: " + net::TakeTlsError());
  }
  std::string text(BIO_ctrl_pending(pem.get()), '\0');
  BIO_read(pem.get(), text.data(), static_cast<int>(text.size()));
  return text;
}

}  // namespace halocache::bench
