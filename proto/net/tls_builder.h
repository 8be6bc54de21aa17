#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

struct ssl_ctx_st;

namespace halocache::net {

// What is asked of the other end's certificate. A client takes kRequest to mean kRequire.
enum class TlsVerify : std::uint8_t { kNone, kRequest, kRequire, kOnce };

// Builds an OpenSSL context, for either end of a connection. It never renegotiates, and a key with
// a passphrase fails to load rather than have it prompted for.
//
// Each step returns whether it worked, so that the caller can name the setting that is at fault.
// TakeTlsError then has OpenSSL's reason.
class TlsBuilder {
 public:
  // For TLS 1.`min_version` and later. Nothing if OpenSSL cannot start.
  static std::optional<TlsBuilder> Start(int min_version, TlsVerify verify);

  // This end's certificate and those above it, and after that its key.
  [[nodiscard]] bool UseChainFile(const std::string& path);
  [[nodiscard]] bool UseChainPem(const std::string& pem);
  [[nodiscard]] bool UseKeyFile(const std::string& path);
  [[nodiscard]] bool UseKeyPem(const std::string& pem);
  // Of the certificate in use.
  bool HasExpired() const;

  // The authorities that may have signed the other end's.
  [[nodiscard]] bool TrustFile(const std::string& path);
  [[nodiscard]] bool TrustPem(const std::string& pem);
  void TrustSystem();
  // Tells clients which of their certificates to show.
  void NameAuthorities(const std::string& path);

  [[nodiscard]] bool UseCiphers(const std::string& list);
  // Lets clients resume sessions by ticket, and from a cache too if asked.
  void AllowResumption(bool cache);
  void IssueNoTickets();
  // Reads several records at once, and holds no buffer for an idle connection.
  void TuneForManyConnections();

  std::shared_ptr<ssl_ctx_st> Finish() &&;

 private:
  explicit TlsBuilder(ssl_ctx_st* context);

  std::shared_ptr<ssl_ctx_st> context_;
};

}  // namespace halocache::net
