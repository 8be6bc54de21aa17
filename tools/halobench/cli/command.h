#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "tools/halobench/cli/flags.h"
#include "tools/halobench/progress.h"

namespace halocache::bench {

// A subcommand of halobench. Its flags write into it, and then it is checked and run, once.
class Command {
 public:
  struct Help {
    std::string name;
    std::string summary;
    std::string examples;
    bool has_report = true;
  };

  // A run can have both: a report, and in it the evidence of a failure.
  struct Outcome {
    absl::Status status;
    std::string report;
  };

  virtual ~Command() = default;

  virtual Help help() const = 0;
  virtual std::vector<Flag> Flags() = 0;

  // Fills in defaults, and says what is wrong with the flags as a whole.
  virtual absl::Status Prepare() = 0;

  virtual Outcome Run(bool json, const ProgressCallback& progress) = 0;
};

std::unique_ptr<Command> MakeCompareCommand();
std::unique_ptr<Command> MakeLimitCommand();
std::unique_ptr<Command> MakeLoadCommand();
std::unique_ptr<Command> MakeReplayCommand();
std::unique_ptr<Command> MakeSimulateCommand();

}  // namespace halocache::bench
