#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "node/config/options.h"

namespace halocache::node {

// The options while they are being read, with what makes sense only once all flags are known.
struct Draft : Options {
  std::uint16_t port = 11211;
  std::vector<std::string> listen;
  std::uint16_t peer_port = 0;
  bool waits_for_followers = true;
  std::uint32_t heat_threshold = 4;
  bool has_cluster_listen = false;
  security::CredentialFiles credential_files;
  bool insecure = false;
  std::string cluster_flag;  // Any that was given, and that needs a cluster.
  std::string tls_option;    // Likewise for TLS.
};

struct Flag {
  const char* section;  // Starts a part of the help, if not null.
  char letter;          // Or 0.
  const char* name;
  const char* argument;  // Null for a switch.
  const char* help;      // Null for one that is only there to be ignored or refused.
  // An error is to follow the flag and its value, and say what is wrong with them.
  absl::Status (*apply)(Draft& draft, const std::string& value);
};

std::span<const Flag> Flags();

// Applies the argument of -o.
absl::Status ApplyExtendedOptions(Draft& draft, const std::string& list);

}  // namespace halocache::node
