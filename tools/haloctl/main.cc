#include <iostream>
#include <string>
#include <vector>

#include <CLI/CLI.hpp>

#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "ring/map.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/output.h"

namespace halocache::ctl {
namespace {

constexpr int kFailed = 1;
constexpr int kMisused = 2;
constexpr std::uint16_t kClusterPort = 11311;

using Command = absl::Status (*)(Connection&, const Arguments&);

int Exit(int code, const std::string& message) {
  std::cerr << "haloctl: " << Printable(message) << '\n';
  return code;
}

// CLI11 would read the key `[a,b]` as a list of two. A NUL, which no argument can hold, prevents
// it.
std::vector<std::string> ShieldedInReverse(int argc, char** argv) {
  std::vector<std::string> words;
  for (int i = argc - 1; i > 0; --i) {
    if (words.emplace_back(argv[i]).starts_with('[')) words.back() += '\0';
  }
  return words;
}
std::string Unshield(const std::string& word) { return word.substr(0, word.find('\0')); }

void AddTimeout(CLI::App& parser, Arguments& arguments) {
  const auto set = [&arguments](const std::string& text) {
    absl::Duration timeout;
    if (!absl::ParseDuration(text, &timeout) || timeout < absl::ZeroDuration() ||
        timeout > absl::Hours(24 * 365)) {
      throw CLI::ValidationError("--timeout takes a duration such as 500ms, 30s or 2m");
    }
    arguments.timeout = absl::ToChronoNanoseconds(timeout);
  };
  parser.add_option_function<std::string>("--timeout", set, "How long to wait (30s)")
      ->type_name("DURATION");
}

void AddCredentials(CLI::App& app, security::CredentialFiles& files) {
  const auto add = [&](const char* flag, const char* variable, std::string& path,
                       const char* summary) {
    app.add_option(flag, path, summary)->envname(variable)->transform(Unshield)->type_name("PATH");
  };
  add("--secret-file", "HALOCTL_SECRET_FILE", files.secret, "The cluster's secret");
  add("--cluster-tls-cert", "HALOCTL_CLUSTER_TLS_CERT", files.certificate,
      "A certificate of the cluster's authority");
  add("--cluster-tls-key", "HALOCTL_CLUSTER_TLS_KEY", files.key, "Its key (in the same file)");
  add("--cluster-tls-ca", "HALOCTL_CLUSTER_TLS_CA", files.authority, "The cluster's authority");
}

// Parsing sets `chosen` and `arguments`.
void AddCommands(CLI::App& app, Command& chosen, Arguments& arguments) {
  const auto add = [&](const char* name, Command command, const char* summary,
                       const std::string& example) -> CLI::App& {
    return *app.add_subcommand(name, summary)
                ->footer("Example: haloctl " + example + "\n--node and --json go with any command.")
                ->callback([&chosen, command] { chosen = command; });
  };
  add("status", Status, "Show the members, their arcs and their load", "status --json");

  CLI::App& wait =
      add("wait", Wait, "Wait until the ring is settled", "wait --nodes 3 --timeout 1m");
  wait.add_option("--nodes", arguments.nodes, "And has exactly this many members")
      ->check(CLI::Range(std::size_t{1}, ring::kMaxMembers).description(""))
      ->type_name("N");
  AddTimeout(wait, arguments);

  add("locate", Locate, "Show which node owns each key", "locate user:1 user:2")
      .add_option("KEY", arguments.keys, "After --, a key may start with a dash")
      ->transform(Unshield)
      ->required();
  add("hotkeys", HotKeys, "Name the most requested keys of the last few seconds", "hotkeys");
  add("clients", Clients, "List the clients that are pushed each map", "clients");
  add("watch", Watch, "Print each new map's reason, as a client", "watch --json")
      .add_option("--name", arguments.client_name, "The name to be listed under (haloctl)")
      ->transform(Unshield);

  CLI::App& recover =
      add("recover", Recover, "Rebuild a ring whose majority is silent and will not be back",
          "--node 10.0.0.5:11311 recover --yes");
  recover.add_flag("-y,--yes", arguments.yes, "Do not ask first");
  AddTimeout(recover, arguments);
}

int Main(int argc, char** argv) {
  CLI::App app("Inspects and steers a Halocache ring, through any of its members.", "haloctl");
  app.set_version_flag("-V,--version", "haloctl " HALOCACHE_VERSION);
  app.fallthrough()->require_subcommand(0, 1);
  std::string node = "127.0.0.1";
  Arguments arguments;
  app.add_option("--node", node, "A member's cluster address (127.0.0.1:11311)")
      ->transform(Unshield)
      ->type_name("HOST:PORT");
  app.add_flag("--json", arguments.json, "Print JSON");
  security::CredentialFiles files;
  AddCredentials(app, files);
  Command command = nullptr;
  AddCommands(app, command, arguments);
  try {
    app.parse(ShieldedInReverse(argc, argv));
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);  // --help or --version
    return Exit(kMisused, std::string(error.what()) + ". See --help.");
  }
  if (command == nullptr) {
    std::cerr << app.help();
    return kMisused;
  }
  const absl::StatusOr<net::HostPort> address = net::HostPort::Parse(node, kClusterPort);
  if (!address.ok()) return Exit(kMisused, "--node: " + absl::StrCat(address.status().message()));
  const auto credentials = security::Credentials::Load(files);
  if (!credentials.ok()) return Exit(kMisused, absl::StrCat(credentials.status().message()));

  Connection connection(*address, *credentials);
  const absl::Status status = command(connection, arguments);
  if (!std::cout.flush()) return Exit(kFailed, "cannot write to standard output");
  return status.ok() ? 0 : Exit(kFailed, absl::StrCat(status.message()));
}

}  // namespace
}  // namespace halocache::ctl

int main(int argc, char** argv) {
  try {
    return halocache::ctl::Main(argc, argv);
  } catch (const std::exception& error) {
    return halocache::ctl::Exit(halocache::ctl::kFailed, error.what());
  }
}
