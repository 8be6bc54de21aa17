#include <iostream>
#include <string>

#include <CLI/CLI.hpp>

#include "absl/strings/str_cat.h"
#include "proto/rpc/rpc.h"
#include "tools/haloctl/command_line.h"
#include "tools/haloctl/output.h"

namespace halocache::ctl {
namespace {

constexpr int kFailed = 1;
constexpr int kMisused = 2;

int Exit(int code, const std::string& message) {
  Complain(message);
  return code;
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

int Main(int argc, char** argv) {
  CLI::App app("Inspects and steers a Halocache ring, through any of its members.", "haloctl");
  app.set_version_flag("-V,--version", "haloctl " HALOCACHE_VERSION);
  app.fallthrough()->require_subcommand(0, 1);
  std::string node = "127.0.0.1";
  Arguments arguments;
  app.add_option("--node", node, "A member's cluster address (127.0.0.1:11311)")
      ->envname("HALOCTL_NODE")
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
  const absl::StatusOr<net::HostPort> address = net::HostPort::Parse(node, rpc::kConventionalPort);
  if (!address.ok()) return Exit(kMisused, "--node: " + absl::StrCat(address.status().message()));
  const auto credentials = security::Credentials::Load(files);
  if (!credentials.ok()) return Exit(kMisused, absl::StrCat(credentials.status().message()));
  arguments.client.secret_file = files.secret;
  arguments.client.cluster_tls = {files.authority, files.certificate, files.key};

  rpc::ConfigureProcess();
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
