#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "tools/halobench/cli/flags.h"
#include "tools/halobench/quote.h"
#include "tools/halobench/wire/connection.h"

// What the commands that talk to a server share.
namespace halocache::bench {

inline constexpr const char* kDefaultAddress = "127.0.0.1:11211";
inline constexpr const char* kAddressHelp =
    "HOST[:PORT], or a Unix socket's path [127.0.0.1:11211]";

inline absl::StatusOr<std::string> ParseAddress(const std::string& text) {
  if (absl::Status status = CheckAddress(text); !status.ok()) return status;
  return text;
}

inline absl::StatusOr<const Protocol*> ParseProtocol(const std::string& text) {
  for (const Protocol* protocol : {&TextProtocol(), &MetaProtocol(), &BinaryProtocol()}) {
    if (protocol->name() == absl::AsciiStrToLower(text)) return protocol;
  }
  return absl::InvalidArgumentError(Quote(text) + " is not text, meta or binary");
}

inline Flag TimeoutFlag(std::chrono::milliseconds& timeout) {
  return {"--timeout", "TIME", "Give up on a server that takes longer over one batch [10s]",
          Parsed(timeout, Duration())};
}

}  // namespace halocache::bench
