#pragma once

#include <sys/types.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "node/protocol/parser.h"
#include "proto/net/address.h"
#include "proto/net/tls_builder.h"
#include "proto/security/credentials.h"

namespace halocache::server {

struct TlsSettings {
  using Verify = net::TlsVerify;

  bool enabled = false;
  std::string chain_file;
  std::string key_file;  // Empty if the key is in `chain_file`.
  std::string ca_file;
  std::string ciphers;
  Verify verify = Verify::kNone;
  int min_version = 2;  // TLS 1.x.
  bool session_cache = false;
};

struct ListenSettings {
  net::HostPort address;   // Port 0 takes a free one.
  bool plaintext = false;  // Even if TLS is enabled.
  bool optional = false;   // The machine may lack this kind of address.
};

struct ClusterSettings {
  std::string name;
  net::HostPort peer_listen;
  security::Credentials credentials;
  std::chrono::milliseconds failure_timeout{};
  bool waits_for_followers = true;   // Before a write is answered.
  std::uint32_t heat_threshold = 0;  // Hits for each item that is sent again. 0: none is.
};

struct Settings {
  std::size_t BufferBytesPerThread() const {
    return buffer_bytes != 0 ? buffer_bytes / threads : std::max(3 << 20, (12 << 20) / threads);
  }
  bool needs_login() const { return text_login || sasl_login; }

  std::vector<ListenSettings> listen;
  std::string unix_path;
  mode_t unix_mode = 0700;
  int backlog = 1024;
  int max_connections = 1024;
  std::chrono::seconds idle_timeout{};  // 0 for none.

  int threads = 4;
  int batches_per_turn = 20;
  bool try_io_uring = true;
  std::size_t buffer_bytes = 0;  // Of all connections. 0: as suits the threads.

  protocol::Dialect dialect = protocol::Dialect::kDetect;
  std::size_t max_item_bytes = std::size_t{1} << 20;
  bool cas_enabled = true;
  bool flush_enabled = true;
  bool dump_enabled = true;
  bool shutdown_enabled = false;
  bool track_sizes = false;
  bool prefix_stats = false;
  char prefix_delimiter = ':';
  int verbosity = 0;

  bool text_login = false;
  bool sasl_login = false;
  std::string password_file;
  TlsSettings tls;

  std::optional<ClusterSettings> cluster;
};

}  // namespace halocache::server
