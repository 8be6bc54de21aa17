#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

// Every field has an initialiser, so that -Wextra lets a caller name only those it sets.
namespace halocache {

// For nodes started with -Z. Files are PEM.
struct TlsOptions {
  std::string ca_file{};           // Empty: the system's authorities.
  std::string certificate_file{};  // This client's own chain, if the nodes ask for one.
  std::string key_file{};          // Empty: the key is in `certificate_file`.
  std::string server_name{};       // What certificates must name. Empty: each node's own host.
};

// For nodes started with -Y.
struct Login {
  std::string user{};
  std::string password{};
};

// For nodes started with --cluster-tls-cert. Files are PEM.
struct ClusterTlsOptions {
  std::string ca_file{};
  std::string certificate_file{};
  std::string key_file{};  // Empty: the key is in `certificate_file`.
};

struct ClientOptions {
  // Cluster addresses (--cluster-listen), as HOST or HOST:PORT. One that answers is enough.
  std::vector<std::string> seeds{};
  // How the cluster lists this client. Empty: the program's name and process id.
  std::string name{};

  std::chrono::milliseconds connect_timeout = std::chrono::seconds(5);
  // For a call that states none. This outlasts a failover at the nodes' default failure timeout.
  std::chrono::milliseconds timeout = std::chrono::seconds(3);

  // How many of a key's holders a read may ask: its owner, then its followers, which may lag.
  int tries = 1;
  // How long such a read waits for a silent holder before it asks the next.
  std::chrono::milliseconds try_timeout{100};

  std::optional<TlsOptions> tls{};
  std::optional<Login> login{};

  // What the cluster port demands, from which the map comes. For nodes started with --secret-file,
  // give such a file or else what it holds.
  std::string secret_file{};
  std::optional<std::string> secret{};
  ClusterTlsOptions cluster_tls{};

  // The most blocking calls at once, each with a connection to the nodes it needs. More wait.
  std::size_t max_blocking_calls = 64;
  // The most memory that unfinished asynchronous calls may hold. More fail at once.
  std::size_t max_async_bytes = std::size_t{64} << 20;
};

// A call's own limit, in place of ClientOptions::timeout. It covers all waits and retries.
using Timeout = std::optional<std::chrono::milliseconds>;

struct CallOptions {
  Timeout timeout{};
};

struct ReadOptions {
  std::optional<int> tries{};  // In place of ClientOptions::tries.
  bool spread = false;         // Begin at any of those holders, to share out a hot key.
  Timeout timeout{};
};

// A time to live is a duration, however long. Zero is for ever, and a negative one is over.
struct StoreOptions {
  std::chrono::seconds ttl{};
  std::uint32_t flags = 0;
  std::optional<std::chrono::microseconds> cost{};  // Of recomputing the value. None: inferred.
  Timeout timeout{};
};

struct CountOptions {
  std::optional<std::uint64_t> initial{};  // An absent counter is created with this value,
  std::chrono::seconds ttl{};              // and this time to live.
  Timeout timeout{};
};

struct ComputeOptions {
  std::chrono::seconds ttl{};
  std::uint32_t flags = 0;
  // While another caller recomputes an invalidated value, return that rather than wait.
  bool accept_stale = false;
  // How long one caller may compute before another takes over. A later result is not stored.
  std::chrono::seconds claim{30};
  // The longest wait for other callers' results.
  std::chrono::milliseconds max_wait = std::chrono::minutes(1);
  Timeout timeout{};  // For each request to the cache.
};

}  // namespace halocache
