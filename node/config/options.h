#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "node/agent/agent.h"
#include "node/cache/options.h"
#include "node/config/logging.h"
#include "node/config/process.h"
#include "node/server/settings.h"

namespace halocache::node {

// All that the command line and the environment say.
struct Options {
  enum class Action : std::uint8_t { kServe, kShowHelp, kShowVersion };

  Action action = Action::kServe;
  ProcessOptions process;
  cache::Options cache;
  server::Settings server;
  agent::Options agent;       // Used if `server.cluster` is set.
  std::size_t log_bytes = 0;  // Likewise. It is a part of -m that `cache` does not get.
  std::optional<net::HostPort> http_listen;
  LogFormat log_format = LogFormat::kText;

  bool threads_given = false;  // If not, a limit on CPU may replace the default.

  // memcached's options that were given, and that tune something which does not exist here.
  std::vector<std::string> without_effect;
};

using Environment = std::function<const char*(const char* name)>;

// `arguments` start with the program's name. Not thread-safe, as getopt is not.
absl::StatusOr<Options> ParseOptions(std::span<const char* const> arguments,
                                     const Environment& environment);

std::string Usage();

}  // namespace halocache::node
