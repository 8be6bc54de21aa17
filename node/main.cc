// halocached: one node.

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <memory>
#include <optional>
#include <random>
#include <thread>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "node/adapters/server_data_plane.h"
#include "node/agent/agent.h"
#include "node/agent/client_registry.h"
#include "node/cache/cache.h"
#include "node/config/cgroup.h"
#include "node/config/logging.h"
#include "node/config/options.h"
#include "node/config/process.h"
#include "node/http/service.h"
#include "node/server/admin/control.h"
#include "node/server/server.h"
#include "spdlog/spdlog.h"

namespace halocache::node {
namespace {

constexpr int kBadUsage = 2;

void FitTo(const CgroupLimits& limits, Options& options) {
  if (limits.cpus && !options.threads_given) {
    const double cores = std::max(std::thread::hardware_concurrency(), 1U);
    options.server.threads = static_cast<int>(std::min(std::ceil(*limits.cpus), cores));
    spdlog::info("-t is {}, as the cgroup allows {:.3g} CPUs", options.server.threads,
                 *limits.cpus);
  }
  constexpr std::size_t kBesideTheCacheMib = 48;  // Code, stacks and buffers.
  const std::size_t needed_mib =
      ((options.cache.memory_bytes + options.log_bytes) >> 20) + kBesideTheCacheMib;
  if (limits.memory_bytes && (*limits.memory_bytes >> 20) < needed_mib) {
    spdlog::warn(
        "-m needs at least {} MiB in all, and the cgroup allows {} MiB, so the node may be killed "
        "as it fills. Lower -m, or raise the limit",
        needed_mib, *limits.memory_bytes >> 20);
  }
}

// Beside the clients': each worker's own, its links in a ring of some size, the agent's and HTTP's.
std::size_t DescriptorsFor(const server::Settings& settings) {
  const std::size_t for_each_worker = settings.cluster ? 256 : 2;
  return settings.max_connections + settings.threads * for_each_worker +
         (settings.cluster ? 1024 : 128);
}

// Each worker has a writer, and so has the agent.
std::unique_ptr<replication::Log> MakeLog(const Options& options) {
  if (!options.server.cluster) return nullptr;
  std::random_device entropy;
  const replication::Salt salt{std::uniform_int_distribution<std::uint64_t>()(entropy)};
  return std::make_unique<replication::Log>(replication::LogShape{options.log_bytes, salt},
                                            options.server.threads + 1);
}

absl::Status Serve(Options options) {
  StartLogging(options.log_format);
  server::SetLogVerbosity(options.server.verbosity);
  FitTo(ReadCgroupLimits(), options);
  Process process(options.process);
  const std::size_t smart_clients = options.server.cluster ? agent::ClientRegistry::kMaxClients : 0;
  if (absl::Status status = process.Prepare(DescriptorsFor(options.server), smart_clients);
      !status.ok()) {
    return status;
  }

  const auto cache =
      cache::Cache::Create(options.cache, server::Calendar::FromSystem().SecondsAt(net::Now()));
  if (!cache.ok()) return cache.status();
  const std::unique_ptr<replication::Log> log = MakeLog(options);
  const auto created = server::Server::Create(options.server, **cache, log.get());
  if (!created.ok()) return created.status();
  server::Server& server = **created;

  std::optional<ServerDataPlane> data_plane;
  std::unique_ptr<agent::Agent> agent;
  if (options.server.cluster) {
    options.agent.client_port = server.client_addresses().front().port();
    options.agent.peer_port = server.peer_port();
    options.agent.on_drain = Process::RequestStop;
    auto started = agent::Agent::Start(options.agent, data_plane.emplace(server, **cache, *log));
    if (!started.ok()) return started.status();
    agent = *std::move(started);
  }
  std::atomic<bool> wants_clients = false;
  std::unique_ptr<http::Service> http;
  if (options.http_listen) {
    auto started = http::Service::Start(
        *options.http_listen, {.settings = options.server,
                               .server = server,
                               .cache = **cache,
                               .usage = [&] { return UsageOf(server, **cache, log.get()); },
                               .ready = [&] { return wants_clients && (!agent || agent->ready()); },
                               .cluster = options.agent,
                               .agent = agent.get(),
                               .log = log.get()});
    if (!started.ok()) return started.status();
    http = *std::move(started);
    spdlog::info("the ring page is at http://{}/", http->address().ToString());
  }
  if (absl::Status status = process.Ready(options.server.unix_path, options.server.verbosity > 0);
      !status.ok()) {
    return status;
  }

  server.Open(
      {.flush_cluster = [&agent](auto at, auto done) { agent->FlushAll(at, std::move(done)); },
       .announce_writes = [&agent] { agent->AnnounceWrites(); },
       .shut_down = Process::RequestStop});
  wants_clients = true;
  if (!options.without_effect.empty()) {
    spdlog::info("no effect here, as they tune memcached's internals: {}",
                 absl::StrJoin(options.without_effect, ", "));
  }
  spdlog::info("halocached {} serves clients on {}{}", HALOCACHE_VERSION,
               absl::StrJoin(server.client_addresses(), ", ",
                             [](std::string* text, const net::Address& address) {
                               text->append(address.ToString());
                             }),
               agent ? "; its cluster address is " + agent->address().ToString() : "");

  const char* cause = Process::AwaitStop();
  wants_clients = false;
  spdlog::info("stopping on {}", cause);
  if (agent) agent->Leave();
  http.reset();
  server.Close();  // No worker may call the agent once it is gone.
  return absl::OkStatus();
}

int Fail(const absl::Status& status, int exit_code) {
  std::cerr << "halocached: " << status.message() << '\n';
  return exit_code;
}

int Main(std::span<const char* const> arguments) {
  absl::StatusOr<Options> options = ParseOptions(arguments, std::getenv);
  if (!options.ok()) return Fail(options.status(), kBadUsage);
  switch (options->action) {
    case Options::Action::kShowHelp:
      std::cout << Usage();
      break;
    case Options::Action::kShowVersion:
      std::cout << "halocached " HALOCACHE_VERSION " (memcached protocol "
                << protocol::kProtocolVersion << ")\n";
      break;
    case Options::Action::kServe:
      const absl::Status status = Serve(*options);
      if (status.ok()) break;
      if (options->log_format == LogFormat::kText) return Fail(status, EXIT_FAILURE);
      spdlog::error(absl::StrCat(status.message()));
      return EXIT_FAILURE;
  }
  return EXIT_SUCCESS;
}

}  // namespace
}  // namespace halocache::node

int main(int argc, char** argv) {
  return halocache::node::Main({argv, static_cast<std::size_t>(argc)});
}
