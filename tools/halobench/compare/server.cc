#include "tools/halobench/compare/server.h"

#include <unistd.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tools/halobench/compare/certificate.h"
#include "tools/halobench/compare/interrupt.h"
#include "tools/halobench/wire/connection.h"

namespace halocache::bench {
namespace {

constexpr const char* kLoopback = "127.0.0.1";
constexpr const char* kBacklog = "4096";

std::string OnLoopback(const std::string& port) { return absl::StrCat(kLoopback, ":", port); }

// The size that memcached's table grows to for so many keys. It doubles once a second at most.
int HashPowerFor(std::uint32_t keys) {
  int power = 16;
  while (1.5 * (std::uint64_t{1} << power) < keys) ++power;
  return power;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const Contender& contender,
                                                      const Setup& setup, int core) {
  std::unique_ptr<Server> server(new Server(contender, setup, core));
  // Two for each node and for one that is added, which covers a proxy's two as well.
  absl::Status status = server->ports_.Reserve(2 * (std::size_t{setup.nodes} + 1));
  if (status.ok() && setup.tls) status = server->MakeCertificate();
  if (status.ok()) status = server->Launch();
  if (status.ok()) status = server->AwaitListener(server->address_);
  if (!status.ok()) return status;
  return server;
}

Server::Server(Contender contender, const Setup& setup, int core)
    : contender_(std::move(contender)), setup_(setup), core_(core) {}

absl::Status Server::MakeCertificate() {
  const absl::StatusOr<std::string> path = KeepFile(MakeLoopbackCertificate());
  if (!path.ok()) return path.status();
  certificate_path_ = *path;
  const absl::StatusOr<client::TlsContext> context = client::TlsContext::Load({.ca_file = *path});
  if (context.ok()) access_.tls = *context;
  return context.status();
}

absl::Status Server::Launch() {
  port_ = ports_.Take();
  address_ = OnLoopback(port_);
  const std::string& program = contender_.program;
  switch (contender_.kind) {
    case Contender::Kind::kHalocached:
      if (setup_.nodes > 0) return LaunchRing();
      return Spawn(program, {CacheFlags(port_), contender_.flags}, core_);
    case Contender::Kind::kMemcached:
      return Spawn(program, {CacheFlags(port_), MemcachedFlags(), contender_.flags}, core_);
    case Contender::Kind::kTwemproxy:
      return LaunchTwemproxy();
    case Contender::Kind::kLimit:
      break;
  }
  const Words flags = {"limit", "--port", port_, "--value-size", absl::StrCat(setup_.value_bytes)};
  return Spawn(program, {flags, contender_.flags}, core_);
}

absl::Status Server::LaunchRing() {
  Words cluster_ports(setup_.nodes);
  for (std::string& port : cluster_ports) port = ports_.Take();
  seeds_ = absl::StrJoin(cluster_ports, ",", [](std::string* seeds, const std::string& port) {
    *seeds += OnLoopback(port);
  });
  for (const std::string& cluster_port : cluster_ports) {
    absl::Status status = Spawn(contender_.program,
                                {CacheFlags(processes_.empty() ? port_ : ports_.Take()),
                                 RingFlags(cluster_port),
                                 {"--expect", absl::StrCat(setup_.nodes)},
                                 contender_.flags},
                                core_);
    if (!status.ok()) return status;
  }
  return Await("form a ring", [this] {
    return std::ranges::all_of(processes_, [](const auto& node) {
      return node->output().find(" ready: ") != std::string::npos;
    });
  });
}

absl::StatusOr<std::string> Server::AddNode(int core) {
  const std::string port = ports_.Take();
  const absl::Status status = Spawn(
      contender_.program, {CacheFlags(port), RingFlags(ports_.Take()), contender_.flags}, core);
  if (!status.ok()) return status;
  return OnLoopback(port);
}

absl::Status Server::LaunchTwemproxy() {
  std::string pool = absl::StrCat("pool:\n  listen: ", address_, "\n  backlog: ", kBacklog,
                                  "\n  hash: murmur\n  distribution: ketama\n  servers:\n");
  for (std::uint32_t i = 0; i < setup_.nodes; ++i) {
    const std::string port = ports_.Take();
    absl::Status status =
        Spawn(contender_.backend, {CacheFlags(port), MemcachedFlags(), contender_.flags}, core_);
    if (status.ok()) status = AwaitListener(OnLoopback(port));
    if (!status.ok()) return status;
    absl::StrAppend(&pool, "    - ", OnLoopback(port), ":1 node", i, "\n");
  }
  const absl::StatusOr<std::string> configuration = KeepFile(pool);
  if (!configuration.ok()) return configuration.status();
  // By default it would write to the system's own files, and offer its statistics to the network.
  const absl::StatusOr<std::string> pid_file = KeepFile(std::string());
  if (!pid_file.ok()) return pid_file.status();
  return Spawn(contender_.program,
               {{"-c", *configuration, "-p", *pid_file, "-o", "/proc/self/fd/2"},
                {"-a", kLoopback, "-s", ports_.Take()}},
               core_);
}

Server::Words Server::CacheFlags(const std::string& port) const {
  constexpr std::uint32_t kSpareConnections = 1024;
  Words flags = {"-l", kLoopback, "-p", port, "-t", "1", "-m", absl::StrCat(setup_.memory_mib)};
  if (setup_.value_bytes > (512 << 10)) flags.insert(flags.end(), {"-I", "2m"});
  if (setup_.connections > 0) {
    const std::string most = absl::StrCat(setup_.connections + kSpareConnections);
    flags.insert(flags.end(), {"-c", most, "-b", kBacklog});
  }
  if (setup_.tls) {
    flags.insert(flags.end(), {"-Z", "-o", "ssl_chain_cert=" + certificate_path_, "-o",
                               "ssl_key=" + certificate_path_});
  }
  return flags;
}

Server::Words Server::MemcachedFlags() const {
  Words flags;
  if (getuid() == 0 || geteuid() == 0) flags = {"-u", "root"};
  if (setup_.tuned) {
    const int power = HashPowerFor(setup_.keys / std::max(setup_.nodes, 1U));
    flags.insert(flags.end(), {"-R", "200", "-L", "-o", absl::StrCat("hashpower=", power)});
  }
  return flags;
}

Server::Words Server::RingFlags(const std::string& cluster_port) const {
  return {"--cluster-listen", OnLoopback(cluster_port),     "--join", seeds_,
          "--replicas",       absl::StrCat(setup_.replicas)};
}

absl::Status Server::Spawn(const std::string& program, const std::vector<Words>& flags, int core) {
  Words command = {program};
  for (const Words& some : flags) command.insert(command.end(), some.begin(), some.end());
  absl::StatusOr<std::unique_ptr<Process>> process = Process::Start(command, core);
  if (!process.ok()) return process.status();
  processes_.push_back(*std::move(process));
  return absl::OkStatus();
}

// Returns the path.
absl::StatusOr<std::string> Server::KeepFile(const absl::StatusOr<std::string>& content) {
  if (!content.ok()) return content.status();
  absl::StatusOr<MemoryFile> file = MemoryFile::Create(*content);
  if (!file.ok()) return file.status();
  return files_.emplace_back(*std::move(file)).path();
}

absl::Status Server::AwaitListener(const std::string& address) const {
  return Await("listen on " + address, [&] { return Connection::Open(address, access_).ok(); });
}

absl::Status Server::Await(const std::string& what, absl::FunctionRef<bool()> is_done) const {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (!is_done()) {
    absl::Status status = CheckForInterrupt();
    status.Update(CheckAlive());
    if (!status.ok()) return status;
    if (std::chrono::steady_clock::now() > deadline) {
      return absl::DeadlineExceededError(
          absl::StrCat(contender_.name, " did not ", what, " within a minute"));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return absl::OkStatus();
}

absl::Status Server::CheckAlive() const {
  absl::Status status;
  for (const auto& process : processes_) status.Update(process->CheckAlive());
  return status;
}

absl::StatusOr<double> Server::Stat(const std::string& name) const {
  const absl::StatusOr<Stats> stats = FetchStats(address_, access_);
  if (!stats.ok()) return stats.status();
  if (!stats->contains(name)) return absl::NotFoundError(contender_.name + "'s stats lack " + name);
  return stats->at(name);
}

double Server::cpu_seconds() const {
  double sum = 0;
  for (const auto& process : processes_) sum += process->cpu_seconds();
  return sum;
}

std::uint64_t Server::resident_bytes() const {
  std::uint64_t sum = 0;
  for (const auto& process : processes_) sum += process->resident_bytes();
  return sum;
}

}  // namespace halocache::bench
