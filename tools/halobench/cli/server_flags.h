#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/halobench/cli/flags.h"
#include "tools/halobench/wire/access.h"

namespace halocache::bench {

inline constexpr const char* kDefaultAddress = "127.0.0.1:11211";
inline constexpr const char* kAddressHelp =
    "HOST[:PORT], or a Unix socket's path [127.0.0.1:11211]";

absl::StatusOr<std::string> ParseAddress(const std::string& text);
absl::StatusOr<const Protocol*> ParseProtocol(const std::string& text);
Flag TimeoutFlag(std::chrono::milliseconds& timeout);

// The flags for TLS, a login and the timeout, which fill in an Access that outlives this.
class AccessFlags {
 public:
  explicit AccessFlags(Access& access) : access_(access) {}

  // Returns a command's own flags, followed by these.
  std::vector<Flag> Flags(std::vector<Flag> own);

  // Reads the files that the flags named.
  absl::Status Load();

 private:
  Setter TlsText(std::string TlsOptions::*field);

  Access& access_;
  std::optional<TlsOptions> tls_;
  std::optional<std::string> login_file_;
};

}  // namespace halocache::bench
