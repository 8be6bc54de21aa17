#pragma once

#include <sys/types.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/halobench/compare/memory_file.h"

namespace halocache::bench {

// The cores that this thread may run on.
std::vector<int> AllowedCores();

// Confines this thread, and those that it starts from now on.
bool PinTo(int core);

// The executable that `name` stands for: itself if it has a slash, else one on the path or in sbin.
std::optional<std::string> FindProgram(const std::string& name);

// A child, pinned to one core. It is killed when this is destroyed, or the thread that started it
// ends in any way. Its environment has no HALOCACHED_ variables, so its flags say everything.
class Process {
 public:
  static absl::StatusOr<std::unique_ptr<Process>> Start(std::vector<std::string> command, int core);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  // Fails, with its last words, if it has ended.
  absl::Status CheckAlive() const;

  // The end of its standard output and error.
  std::string output() const { return output_.Tail(); }

  double cpu_seconds() const;  // User and system, of all its threads.
  std::uint64_t resident_bytes() const;

 private:
  Process(std::string program, MemoryFile output, pid_t pid);

  const std::string program_;
  const MemoryFile output_;
  const pid_t pid_;
};

}  // namespace halocache::bench
