// halocached: one node.

#include <cstdlib>
#include <iostream>
#include <memory>
#include <optional>
#include <random>

#include "absl/strings/str_join.h"
#include "node/agent/agent.h"
#include "node/cache/cache.h"
#include "node/options.h"
#include "node/process.h"
#include "node/server/control.h"
#include "node/server/server.h"
#include "node/server_data_plane.h"
#include "spdlog/sinks/stdout_color_sinks.h"
#include "spdlog/spdlog.h"

namespace halocache::node {
namespace {

constexpr int kBadUsage = 2;

void StartLog(const Options& options) {
  spdlog::set_default_logger(spdlog::stderr_color_mt("halocached"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%e%z %^%l%$ %v");
  server::SetLogVerbosity(options.server.verbosity);
}

// Beside the clients': each worker's own, its links in a ring of some size, and the agent's.
std::size_t DescriptorsFor(const server::Settings& settings) {
  const std::size_t for_each_worker = settings.cluster ? 256 : 2;
  return settings.max_connections + settings.threads * for_each_worker +
         (settings.cluster ? 1024 : 32);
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
  StartLog(options);
  Process process(options.process);
  if (absl::Status status = process.Prepare(DescriptorsFor(options.server)); !status.ok())
    return status;

  const auto cache =
      cache::Cache::Create(options.cache, server::Calendar().SecondsAt(server::BootClock::now()));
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
    auto started = agent::Agent::Start(options.agent, data_plane.emplace(server, **cache, *log));
    if (!started.ok()) return started.status();
    agent = *std::move(started);
  }
  if (absl::Status status = process.Ready(options.server.unix_path, options.server.verbosity > 0);
      !status.ok()) {
    return status;
  }

  server.Open(
      {.flush_cluster = [&agent](auto at, auto done) { agent->FlushAll(at, std::move(done)); },
       .announce_writes = [&agent] { agent->AnnounceWrites(); },
       .shut_down = Process::RequestStop});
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

  spdlog::info("stopping on {}", Process::AwaitStop());
  if (agent) agent->Leave();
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
      if (const absl::Status status = Serve(*std::move(options)); !status.ok())
        return Fail(status, EXIT_FAILURE);
  }
  return EXIT_SUCCESS;
}

}  // namespace
}  // namespace halocache::node

int main(int argc, char** argv) {
  return halocache::node::Main({argv, static_cast<std::size_t>(argc)});
}
