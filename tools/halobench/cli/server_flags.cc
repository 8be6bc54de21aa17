#include "tools/halobench/cli/server_flags.h"

#include "absl/strings/ascii.h"
#include "tools/halobench/quote.h"
#include "tools/halobench/wire/connection.h"
#include "tools/lib/login_file.h"

namespace halocache::bench {

absl::StatusOr<std::string> ParseAddress(const std::string& text) {
  if (absl::Status status = CheckAddress(text); !status.ok()) return status;
  return text;
}

absl::StatusOr<const Protocol*> ParseProtocol(const std::string& text) {
  for (const Protocol* protocol : {&TextProtocol(), &MetaProtocol(), &BinaryProtocol()}) {
    if (protocol->name() == absl::AsciiStrToLower(text)) return protocol;
  }
  return absl::InvalidArgumentError(Quote(text) + " is not text, meta or binary");
}

Flag TimeoutFlag(std::chrono::milliseconds& timeout) {
  return {"--timeout", "TIME", "Give up on a server that takes longer over one batch [10s]",
          Parsed(timeout, Duration())};
}

std::vector<Flag> AccessFlags::Flags(std::vector<Flag> own) {
  own.insert(
      own.end(),
      {
          TimeoutFlag(access_.timeout),
          {"--login-file", "PATH", "USER:PASSWORD, for a server started with -Y or -S",
           Parsed(login_file_, AnyText)},
          {"--tls", "", "For a server started with -Z. The next four imply it", TlsText(nullptr)},
          {"--tls-ca", "PATH", "Who signed the server's certificate [the system's authorities]",
           TlsText(&TlsOptions::ca_file)},
          {"--tls-name", "NAME", "What that certificate must name [the address's host]",
           TlsText(&TlsOptions::server_name)},
          {"--tls-cert", "PATH", "A certificate, if the server asks for one",
           TlsText(&TlsOptions::certificate_file)},
          {"--tls-key", "PATH", "Its key [in the same file]", TlsText(&TlsOptions::key_file)},
      });
  return own;
}

// Turns TLS on, and sets `field` if there is one.
Setter AccessFlags::TlsText(std::string TlsOptions::*field) {
  return [this, field](const std::string& text) {
    TlsOptions& options = tls_ ? *tls_ : tls_.emplace();
    if (field != nullptr) options.*field = text;
    return absl::OkStatus();
  };
}

absl::Status AccessFlags::Load() {
  if (tls_) {
    const absl::StatusOr<client::TlsContext> context = client::TlsContext::Load(*tls_);
    if (!context.ok()) return context.status();
    access_.tls = *context;
  }
  if (login_file_) {
    access_.login = ReadLoginFile(*login_file_);
    if (!access_.login) {
      return absl::InvalidArgumentError("cannot read a line of USER:PASSWORD from " +
                                        Quote(*login_file_));
    }
  }
  return absl::OkStatus();
}

}  // namespace halocache::bench
