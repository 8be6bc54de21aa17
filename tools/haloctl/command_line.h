#pragma once

#include <string>
#include <vector>

#include <CLI/CLI.hpp>

#include "tools/haloctl/commands.h"

namespace halocache::ctl {

using Command = absl::Status (*)(Connection&, const Arguments&);

// Parsing sets `chosen` and `arguments`.
void AddCommands(CLI::App& app, Command& chosen, Arguments& arguments);

// CLI11 would read the key `[a,b]` as a list of two. A NUL, which no argument can hold, prevents
// it. Each option that takes any text must be transformed by Unshield.
std::vector<std::string> ShieldedInReverse(int argc, char** argv);
std::string Unshield(const std::string& word);

}  // namespace halocache::ctl
