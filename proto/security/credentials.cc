#include "proto/security/credentials.h"

#include <openssl/err.h>

#include <cerrno>
#include <cstdio>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "proto/net/tls_builder.h"

namespace halocache::security {
namespace {

constexpr std::size_t kMaxFileBytes = 256 << 10;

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

absl::StatusOr<MutualTls> LoadTls(const CredentialFiles& files) {
  if (files.certificate.empty() || files.authority.empty()) {
    return absl::InvalidArgumentError("cluster TLS needs both a certificate and its authority");
  }
  const File certificate{"certificate", files.certificate};
  const File key{"key", files.key.empty() ? files.certificate : files.key};
  const File authority{"authority", files.authority};
  MutualTls tls;
  absl::Status status = certificate.ReadInto(tls.certificate_pem);
  status.Update(key.ReadInto(tls.key_pem));
  status.Update(authority.ReadInto(tls.authority_pem));
  if (!status.ok()) return status;

  auto builder = net::TlsBuilder::Start(/*min_version=*/3, net::TlsVerify::kRequire);
  if (!builder) return absl::InternalError("cannot start OpenSSL");
  constexpr char kNone[] = "it holds no usable PEM certificate";
  if (!builder->UseChainPem(tls.certificate_pem)) return certificate.Unusable(kNone);
  if (!builder->TrustPem(tls.authority_pem)) return authority.Unusable(kNone);
  if (!builder->UseKeyPem(tls.key_pem)) {
    return key.Unusable("it must hold the certificate's key, in PEM and without a passphrase");
  }
  if (builder->HasExpired()) return certificate.Unusable("it has expired");
  builder->IssueNoTickets();
  tls.context = std::move(*builder).Finish();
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
