#include "node/config/flags.h"

#include <algorithm>
#include <bit>
#include <charconv>
#include <climits>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "node/cache/paging/page_policy.h"
#include "node/config/flag_values.h"
#include "proto/rpc/rpc.h"
#include "ring/map/map.h"

namespace halocache::node {
namespace {

using namespace std::chrono_literals;  // NOLINT(google-build-using-namespace)
using Value = const std::string&;

constexpr std::uint16_t kHttpPort = 11411;

std::vector<std::string> SplitList(Value list) {
  std::vector<std::string> parts = absl::StrSplit(list, ',', absl::SkipWhitespace());
  for (std::string& part : parts) absl::StripAsciiWhitespace(&part);
  return parts;
}

absl::Status ReadPort(Draft& draft, Value value) {
  // memcached takes a free port for -1.
  return ReadNumber(value == "-1" ? "0" : value, 0, UINT16_MAX, draft.port);
}

absl::Status ReadListen(Draft& draft, Value value) {
  const std::vector<std::string> parts = SplitList(value);
  if (parts.empty()) return absl::InvalidArgumentError("it takes addresses, parted by commas");
  draft.listen.insert(draft.listen.end(), parts.begin(), parts.end());
  return absl::OkStatus();
}

absl::Status ReadMode(Draft& draft, Value value) {
  mode_t& mode = draft.server.unix_mode;
  const auto [end, error] = std::from_chars(value.data(), value.data() + value.size(), mode, 8);
  if (error == std::errc() && end == value.data() + value.size() && mode <= 0777) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError("it takes permissions in octal, such as 660");
}

absl::Status ReadFactor(Draft& draft, Value value) {
  double& factor = draft.cache.growth_factor;
  if (absl::SimpleAtod(value, &factor) && factor > 1 && factor <= 100) return absl::OkStatus();
  return absl::InvalidArgumentError("it takes a number above 1, and at most 100");
}

absl::Status ReadPolicy(Value value, const std::vector<std::string_view>& names,
                        std::string_view& policy) {
  const auto name = std::find(names.begin(), names.end(), value);
  if (name != names.end()) return Set(policy, *name);
  return absl::InvalidArgumentError("it takes one of " +
                                    absl::StrJoin(names, ", ", absl::StreamFormatter()));
}

absl::Status ReadShare(Value value, double& share) {
  if (absl::SimpleAtod(value, &share) && share >= 0 && share <= 1) return absl::OkStatus();
  return absl::InvalidArgumentError("it takes a number from 0 to 1");
}

absl::Status ReadDelimiter(Draft& draft, Value value) {
  if (value.size() != 1) return absl::InvalidArgumentError("it takes one character");
  draft.server.prefix_stats = true;
  return Set(draft.server.prefix_delimiter, value[0]);
}

// `:PORT` is for every address.
absl::StatusOr<net::HostPort> ParseListenAddress(Value value, std::uint16_t default_port) {
  return net::HostPort::Parse(
      value.starts_with(':') && !value.starts_with("::") ? "0.0.0.0" + value : value, default_port);
}

absl::Status ReadHttpListen(Draft& draft, Value value) {
  const auto address = ParseListenAddress(value, kHttpPort);
  return address.ok() ? Set(draft.http_listen, *address) : address.status();
}

absl::Status ReadClusterListen(Draft& draft, Value value) {
  const auto address = ParseListenAddress(value, rpc::kConventionalPort);
  draft.has_cluster_listen = true;
  return address.ok() ? Set(draft.agent.cluster_listen, *address) : address.status();
}

absl::Status ReadLogSize(Draft& draft, Value text) {
  absl::Status status =
      ReadBytes(text, 1 << 20, 64 << 10, replication::LogShape::kMaxCapacity, draft.log_bytes);
  if (!status.ok() || std::has_single_bit(draft.log_bytes)) return status;
  return absl::InvalidArgumentError("it takes a power of two");
}

absl::Status ReadSeeds(Draft& draft, Value value) {
  const std::vector<std::string> parts = SplitList(value);
  if (parts.empty()) return absl::InvalidArgumentError("it takes addresses, parted by commas");
  for (const std::string& part : parts) {
    const absl::StatusOr<net::HostPort> seed = net::HostPort::Parse(part, rpc::kConventionalPort);
    if (!seed.ok()) return seed.status();
    draft.agent.seeds.push_back(*seed);
  }
  return absl::OkStatus();
}

// An empty one, as an unset variable gives, must not pass for a flag that was left out.
absl::Status ReadPath(Value value, std::string& path) {
  return value.empty() ? absl::InvalidArgumentError("it takes a path") : Set(path, value);
}

absl::Status WithoutEffect(Draft& draft, const char* name) {
  draft.without_effect.emplace_back(name);
  return absl::OkStatus();
}

// clang-format off
constexpr Flag kFlags[] = {
  {"Connections", 'p', "port", "PORT", "TCP port for clients; 0 takes a free one (11211)", ReadPort},
  {nullptr, 'l', "listen", "ADDRESS,...", "[notls:]HOST[:PORT] to listen on (loopback)", ReadListen},
  {nullptr, 's', "unix-socket", "PATH", "listen on a Unix socket instead",
   [](Draft& d, Value v) { return Set(d.server.unix_path, v); }},
  {nullptr, 'a', "unix-mask", "MODE", "its permissions, in octal (700)", ReadMode},
  {nullptr, 'c', "conn-limit", "N", "most client connections (1024)",
   [](Draft& d, Value v) { return ReadNumber(v, 1, 1 << 24, d.server.max_connections); }},
  {nullptr, 'b', "listen-backlog", "N", "connections that may wait to be accepted (1024)",
   [](Draft& d, Value v) { return ReadNumber(v, 0, INT_MAX, d.server.backlog); }},
  {nullptr, 't', "threads", "N", "worker threads (the cgroup's limit on CPUs, or 4)",
   [](Draft& d, Value v) { d.threads_given = true; return ReadNumber(v, 1, 1024, d.server.threads); }},
  {nullptr, 'R', "max-reqs-per-event", "N", "batches that a connection runs before others (20)",
   [](Draft& d, Value v) { return ReadNumber(v, 1, INT_MAX, d.server.batches_per_turn); }},
  {nullptr, 0, "buffer-memory", "MIB", "for requests and replies under way (12, or 3 a thread)",
   [](Draft& d, Value v) { return ReadBytes(v, 1 << 20, 1 << 20, 1UL << 40, d.server.buffer_bytes); }},
  {nullptr, 0, "no-io-uring", nullptr, "make one system call for each read and write",
   [](Draft& d, Value) { return Set(d.server.try_io_uring, false); }},
  {nullptr, 'B', "protocol", "NAME", "auto, ascii or binary (auto)",
   [](Draft& d, Value v) {
     using protocol::Dialect;
     return ReadChoice(v, {{"auto", Dialect::kDetect}, {"ascii", Dialect::kText},
                           {"binary", Dialect::kBinary}}, d.server.dialect);
   }},

  {"Memory", 'm', "memory-limit", "MIB", "for items, index and eviction history (64)",
   [](Draft& d, Value v) {
     return ReadBytes(v, 1 << 20, cache::Options::kMinMemoryBytes, cache::Options::kMaxMemoryBytes,
                      d.cache.memory_bytes);
   }},
  {nullptr, 'I', "max-item-size", "SIZE", "largest item, from 1k to 1g (1m)",
   [](Draft& d, Value v) { return ReadBytes(v, 1, 1 << 10, 1 << 30, d.server.max_item_bytes); }},
  {nullptr, 'M', "disable-evictions", nullptr, "fail a store rather than evict",
   [](Draft& d, Value) { return Set(d.cache.evict, false); }},
  {nullptr, 0, "eviction", "POLICY", "sweep, lru, reserved, gds, lirs or fifo (sweep)",
   [](Draft& d, Value v) { return ReadPolicy(v, cache::PolicyNames(), d.cache.eviction.name); }},
  {nullptr, 0, "reserved-share", "X", "of items that `reserved` sets aside (0.1)",
   [](Draft& d, Value v) { return ReadShare(v, d.cache.eviction.reserved_share); }},
  {nullptr, 0, "page-policy", "POLICY", "marginal, slope, mrc or off (marginal)",
   [](Draft& d, Value v) { return ReadPolicy(v, cache::PagePolicyNames(), d.cache.page_policy); }},
  {nullptr, 0, "cost", "SOURCE", "infer, given or uniform (infer)",
   [](Draft& d, Value v) {
     using cache::CostMode;
     return ReadChoice(v, {{"infer", CostMode::kInfer}, {"given", CostMode::kGiven},
                           {"uniform", CostMode::kUniform}}, d.cache.cost);
   }},
  {nullptr, 'f', "slab-growth-factor", "X", "from one size class to the next (1.08)", ReadFactor},
  {nullptr, 'n', "slab-min-size", "BYTES", "least room for a key and its value (12)",
   [](Draft& d, Value v) { return ReadNumber(v, 1, 1 << 20, d.cache.min_payload_bytes); }},
  {nullptr, 'L', "enable-largepages", nullptr, "ask for huge pages, as is done anyway",
   [](Draft&, Value) { return absl::OkStatus(); }},
  {nullptr, 'k', "lock-memory", nullptr, "never be swapped out",
   [](Draft& d, Value) { return Set(d.process.lock_memory, true); }},

  {"Access", 'Y', "auth-file", "PATH", "require a text login from this user:password file",
   [](Draft& d, Value v) { d.server.text_login = true; return Set(d.server.password_file, v); }},
  {nullptr, 'S', "enable-sasl", nullptr, "require SASL PLAIN, from -Y or $MEMCACHED_SASL_PWDB",
   [](Draft& d, Value) { return Set(d.server.sasl_login, true); }},
  {nullptr, 'Z', "enable-ssl", nullptr, "require TLS; see -o",
   [](Draft& d, Value) { return Set(d.server.tls.enabled, true); }},
  {nullptr, 'C', "disable-cas", nullptr, "report every CAS value as 0",
   [](Draft& d, Value) { return Set(d.server.cas_enabled, false); }},
  {nullptr, 'F', "disable-flush-all", nullptr, "refuse flush_all",
   [](Draft& d, Value) { return Set(d.server.flush_enabled, false); }},
  {nullptr, 'X', "disable-dumping", nullptr, "refuse the commands that list keys",
   [](Draft& d, Value) { return Set(d.server.dump_enabled, false); }},
  {nullptr, 'A', "enable-shutdown", nullptr, "allow the shutdown command",
   [](Draft& d, Value) { return Set(d.server.shutdown_enabled, true); }},

  {"Cluster", 0, "cluster-listen", "HOST:PORT", "be part of a ring; without --join, found one",
   ReadClusterListen},
  {nullptr, 0, "join", "HOST:PORT,...", "seeds, which may include this node", ReadSeeds},
  {nullptr, 0, "expect", "N", "found a ring once N nodes see each other",
   [](Draft& d, Value v) { return ReadNumber(v, 1, 1000, d.agent.expect); }},
  {nullptr, 0, "name", "NAME", "identity across restarts (host name and client port)",
   [](Draft& d, Value v) { return ReadName(v, d.agent.name); }},
  {nullptr, 0, "advertise", "HOST", "how others reach this node (the listen address)",
   [](Draft& d, Value v) { return ReadName(v, d.agent.advertise); }},
  {nullptr, 0, "peer-port", "PORT", "for forwarded requests (a free one)",
   [](Draft& d, Value v) { return ReadNumber(v, 0, UINT16_MAX, d.peer_port); }},
  {nullptr, 0, "cluster-name", "NAME", "nodes with another are refused (halocache)",
   [](Draft& d, Value v) { return ReadName(v, d.agent.cluster_name); }},
  {nullptr, 0, "zone", "NAME", "neighbours and voters are spread over zones",
   [](Draft& d, Value v) { return v.empty() ? absl::OkStatus() : ReadName(v, d.agent.zone); }},
  {nullptr, 0, "failure-timeout", "DURATION", "silence after which a node loses its arc (1s)",
   [](Draft& d, Value v) { return ReadDuration(v, 100ms, 10min, d.agent.failure_timeout); }},
  {nullptr, 0, "grace-period", "DURATION", "how long a lost node's place is kept for it (30s)",
   [](Draft& d, Value v) { return ReadDuration(v, 0ms, 24h, d.agent.grace_period); }},
  {nullptr, 0, "balance", "POLICY", "load, aom or off (load)",
   [](Draft& d, Value v) {
     using ring::BalancePolicy;
     return ReadChoice(v, {{"load", BalancePolicy::kLoad}, {"aom", BalancePolicy::kAom},
                           {"off", BalancePolicy::kOff}}, d.agent.balance);
   }},
  {nullptr, 0, "no-healing", nullptr, "after a lost majority, wait for haloctl recover",
   [](Draft& d, Value) { return Set(d.agent.healing, false); }},

  {"Cluster security", 0, "secret-file", "PATH", "what nodes, haloctl and smart clients must know",
   [](Draft& d, Value v) { return ReadPath(v, d.credential_files.secret); }},
  {nullptr, 0, "cluster-tls-cert", "PATH", "use mutual TLS on the cluster's ports, with this chain",
   [](Draft& d, Value v) { return ReadPath(v, d.credential_files.certificate); }},
  {nullptr, 0, "cluster-tls-key", "PATH", "its key (in the same file)",
   [](Draft& d, Value v) { return ReadPath(v, d.credential_files.key); }},
  {nullptr, 0, "cluster-tls-ca", "PATH", "the authority whose certificates are let in",
   [](Draft& d, Value v) { return ReadPath(v, d.credential_files.authority); }},
  {nullptr, 0, "insecure", nullptr, "open those ports beyond loopback with neither",
   [](Draft& d, Value) { return Set(d.insecure, true); }},

  {"Replication", 0, "replicas", "N", "copies of each key, the owner's included (2)",
   [](Draft& d, Value v) { return ReadNumber(v, 1, ring::kMaxReplicas, d.agent.replicas); }},
  {nullptr, 0, "ack", "WHEN", "answer a write once followers have it, or at once:\n"
   "followers or local (followers)",
   [](Draft& d, Value v) {
     return ReadChoice(v, {{"followers", true}, {"local", false}}, d.waits_for_followers);
   }},
  {nullptr, 0, "transport", "KIND", "how followers pull the log: auto, rdma or tcp (auto)",
   [](Draft& d, Value v) {
     using replication::Transport;
     return ReadChoice(v, {{"auto", Transport::kAuto}, {"rdma", Transport::kRdma},
                           {"tcp", Transport::kTcp}}, d.agent.links.transport);
   }},
  {nullptr, 0, "log-port", "PORT", "for followers that pull over TCP (a free one)",
   [](Draft& d, Value v) { return ReadNumber(v, 0, UINT16_MAX, d.agent.links.log_port); }},
  {nullptr, 0, "log-size", "MIB", "the log's part of -m, a power of two; half of it\n"
   "bounds the values that are copied (by -m, up to 64)", ReadLogSize},
  {nullptr, 0, "copy-share", "X", "the most of a full node's memory that copies keep (0.15)",
   [](Draft& d, Value v) { return ReadShare(v, d.cache.copy_share); }},
  {nullptr, 0, "heat-threshold", "N", "send a read item again after about N hits, so that\n"
   "followers keep it; 0 for never (4)",
   [](Draft& d, Value v) { return ReadNumber(v, 0, 1'000'000, d.heat_threshold); }},
  {nullptr, 0, "handover-timeout", "DURATION", "how long a node stays after SIGTERM to hand over (25s)",
   [](Draft& d, Value v) { return ReadDuration(v, 0ms, 24h, d.agent.handover_timeout); }},
  {nullptr, 0, "rdma-device", "NAME", "as ibv_devices lists it (found by the node's address)",
   [](Draft& d, Value v) { return ReadName(v, d.agent.links.verbs.device); }},
  {nullptr, 0, "rdma-port", "N", "the device's port (an active one)",
   [](Draft& d, Value v) { return ReadNumber(v, 1, 255, d.agent.links.verbs.port); }},
  {nullptr, 0, "rdma-gid-index", "N", "the port's GID (RoCE v2 for the node's address)",
   [](Draft& d, Value v) { return ReadNumber(v, 0, 255, d.agent.links.verbs.gid_index); }},

  {"Monitoring", 0, "http-listen", "HOST:PORT", "serve the ring page, /metrics, /healthz and /readyz",
   ReadHttpListen},
  {nullptr, 0, "log-format", "FORMAT", "text or json (text)",
   [](Draft& d, Value v) {
     return ReadChoice(v, {{"text", LogFormat::kText}, {"json", LogFormat::kJson}}, d.log_format);
   }},

  {"Process", 'd', "daemon", nullptr, "go into the background once started",
   [](Draft& d, Value) { return Set(d.process.daemon, true); }},
  {nullptr, 'P', "pidfile", "PATH", "write the process id there",
   [](Draft& d, Value v) { return Set(d.process.pid_file, v); }},
  {nullptr, 'u', "user", "USER", "if started as root, become this user",
   [](Draft& d, Value v) { return Set(d.process.user, v); }},
  {nullptr, 'r', "enable-coredumps", nullptr, "raise the limit on core files",
   [](Draft& d, Value) { return Set(d.process.core_dumps, true); }},
  {nullptr, 'v', "verbose", nullptr, "log connections; twice, commands too",
   [](Draft& d, Value) { return Set(d.server.verbosity, d.server.verbosity + 1); }},
  {nullptr, 'D', "detail-delimiter", "CHAR", "count by key prefix, for stats detail", ReadDelimiter},
  {nullptr, 'o', "extended", "OPTION,...", "idle_timeout=SECONDS, track_sizes, ssl_chain_cert=PATH,\n"
   "ssl_key=PATH, ssl_ca_cert=PATH, ssl_verify_mode=0..3,\n"
   "ssl_min_version=0..3, ssl_ciphers=LIST, ssl_session_cache", ApplyExtendedOptions},
  {nullptr, 'V', "version", nullptr, "print the version",
   [](Draft& d, Value) { return Set(d.action, Options::Action::kShowVersion); }},
  {nullptr, 'h', "help", nullptr, "print this",
   [](Draft& d, Value) { return Set(d.action, Options::Action::kShowHelp); }},

  {nullptr, 'U', "udp-port", "PORT", nullptr,
   [](Draft&, Value v) { return v == "0" ? absl::OkStatus() : Lacks("UDP"); }},
  {nullptr, 'e', "memory-file", "PATH", nullptr,
   [](Draft&, Value) { return Lacks("a memory file"); }},
  {nullptr, 'W', "disable-watch", nullptr, nullptr,
   [](Draft& d, Value) { return WithoutEffect(d, "-W"); }},
  {nullptr, 'N', "napi-ids", "N", nullptr, [](Draft& d, Value) { return WithoutEffect(d, "-N"); }},
};
// clang-format on

}  // namespace

std::span<const Flag> Flags() { return kFlags; }

}  // namespace halocache::node
