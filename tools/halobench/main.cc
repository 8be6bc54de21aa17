#include <array>
#include <functional>
#include <iostream>

#include <CLI/CLI.hpp>

#include "absl/strings/str_cat.h"
#include "tools/halobench/cli/command.h"
#include "tools/halobench/cli/progress_line.h"

namespace halocache::bench {
namespace {

enum ExitCode { kSuccess = 0, kFailure = 1, kBadUsage = 2 };

ExitCode Fail(ExitCode code, absl::string_view message) {
  std::cerr << "halobench: " << message << "\n";
  return code;
}

void AddFlag(const Flag& flag, CLI::App& parser) {
  const auto set = [flag](const std::string& text) {
    if (const absl::Status status = flag.set(text); !status.ok()) {
      throw CLI::ValidationError(absl::StrCat(status.message()));
    }
  };
  CLI::Option* option = flag.value.empty() ? parser.add_flag(flag.names)->disable_flag_override()
                                           : parser.add_option(flag.names)->type_name(flag.value);
  option->description(flag.help)->each(set);
  if (flag.list) option->delimiter(',')->take_all();
  if (flag.list && option->get_positional()) option->allow_extra_args();
  for (const std::string& other : flag.excludes) option->excludes(other);
}

void AddCommand(Command& command, bool& json, CLI::App& app) {
  const Command::Help help = command.help();
  CLI::App& parser = *app.add_subcommand(help.name, help.summary)->footer(help.examples);
  for (const Flag& flag : command.Flags()) AddFlag(flag, parser);
  if (help.has_report)
    AddFlag({"--json", "", "Print the result as JSON", Constant(json, true)}, parser);
}

ExitCode Run(Command& command, bool json) {
  if (const absl::Status status = command.Prepare(); !status.ok()) {
    return Fail(kBadUsage, status.message());
  }
  const Command::Outcome outcome = [&] {
    ProgressLine progress;
    return command.Run(json, std::ref(progress));
  }();
  if (!(std::cout << outcome.report << std::flush)) {
    return Fail(kFailure, "cannot write to standard output");
  }
  return outcome.status.ok() ? kSuccess : Fail(kFailure, outcome.status.message());
}

ExitCode Main(int argc, char** argv) {
  CLI::App app("Benchmarks for Halocache, and any server that speaks memcached's protocols.",
               "halobench");
  app.set_version_flag("-V,--version", "halobench " HALOCACHE_VERSION);
  app.require_subcommand(0, 1);
  app.get_formatter()->column_width(34);
  app.footer("`halobench COMMAND --help` gives a command's options, with examples.");

  const std::array commands{MakeLoadCommand(), MakeReplayCommand(), MakeSimulateCommand(),
                            MakeCompareCommand(), MakeLimitCommand()};
  bool json = false;
  for (const auto& command : commands) AddCommand(*command, json, app);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    app.exit(request);
    return kSuccess;
  } catch (const CLI::ParseError& error) {
    return Fail(kBadUsage, error.what() + std::string(". See --help."));
  }
  for (const auto& command : commands) {
    if (app.got_subcommand(command->help().name)) return Run(*command, json);
  }
  std::cerr << app.help();
  return kBadUsage;
}

}  // namespace
}  // namespace halocache::bench

int main(int argc, char** argv) {
  try {
    return halocache::bench::Main(argc, argv);
  } catch (const std::exception& error) {  // Memory or threads ran out.
    return halocache::bench::Fail(halocache::bench::kFailure, error.what());
  }
}
