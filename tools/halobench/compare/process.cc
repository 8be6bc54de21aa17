#include "tools/halobench/compare/process.h"

#include <sched.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

constexpr int kCannotExecute = 127;

bool IsProgram(const std::string& path) {
  std::error_code unused;
  return std::filesystem::is_regular_file(path, unused) && access(path.c_str(), X_OK) == 0;
}

std::vector<char*> EnvironmentForServers() {
  std::vector<char*> variables;
  for (char** variable = environ; *variable != nullptr; ++variable) {
    if (!std::string_view(*variable).starts_with("HALOCACHED_")) variables.push_back(*variable);
  }
  variables.push_back(nullptr);
  return variables;
}

}  // namespace

std::vector<int> AllowedCores() {
  cpu_set_t allowed{};
  sched_getaffinity(0, sizeof allowed, &allowed);
  std::vector<int> cores;
  for (int core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &allowed)) cores.push_back(core);
  }
  return cores;
}

bool PinTo(int core) {
  cpu_set_t only{};
  CPU_SET(core, &only);
  return sched_setaffinity(0, sizeof only, &only) == 0;
}

std::optional<std::string> FindProgram(const std::string& name) {
  if (name.find('/') != std::string::npos) {
    return IsProgram(name) ? std::optional(name) : std::nullopt;
  }
  const char* const path = std::getenv("PATH");
  const std::string folders =
      absl::StrCat(path != nullptr ? path : "", ":/usr/local/sbin:/usr/sbin");
  for (const absl::string_view folder : absl::StrSplit(folders, ':', absl::SkipEmpty())) {
    if (std::string program = absl::StrCat(folder, "/", name); IsProgram(program)) return program;
  }
  return std::nullopt;
}

absl::StatusOr<std::unique_ptr<Process>> Process::Start(std::vector<std::string> command,
                                                        int core) {
  absl::StatusOr<MemoryFile> output = MemoryFile::Create();
  if (!output.ok()) return output.status();
  std::vector<char*> arguments(command.size() + 1);
  for (std::size_t i = 0; i < command.size(); ++i) arguments[i] = command[i].data();
  const std::vector<char*> environment = EnvironmentForServers();

  const pid_t parent = getpid();
  const pid_t pid = fork();
  if (pid < 0) return absl::ErrnoToStatus(errno, "cannot start " + command.front());
  if (pid == 0) {
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent && PinTo(core) &&
        dup2(output->descriptor(), STDOUT_FILENO) >= 0 &&
        dup2(output->descriptor(), STDERR_FILENO) >= 0) {
      execve(arguments.front(), arguments.data(), environment.data());
    }
    perror("cannot run it");
    _exit(kCannotExecute);
  }
  return std::unique_ptr<Process>(new Process(command.front(), *std::move(output), pid));
}

Process::Process(std::string program, MemoryFile output, pid_t pid)
    : program_(std::move(program)), output_(std::move(output)), pid_(pid) {}

// Only this reaps the child, so until then its id cannot pass to another process.
Process::~Process() {
  kill(pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
}

absl::Status Process::CheckAlive() const {
  siginfo_t end{};
  waitid(P_PID, pid_, &end, WEXITED | WNOHANG | WNOWAIT);
  if (end.si_pid == 0) return absl::OkStatus();
  const std::string said(absl::StripTrailingAsciiWhitespace(output()));
  return absl::AbortedError(absl::StrCat(
      program_, end.si_code == CLD_EXITED ? " exited with code " : " was ended by signal ",
      end.si_status,
      said.empty() ? "" : ", after " + Quote(said.substr(said.rfind('\n') + 1), 300)));
}

double Process::cpu_seconds() const {
  clockid_t clock{};
  timespec time{};
  if (clock_getcpuclockid(pid_, &clock) == 0) clock_gettime(clock, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

std::uint64_t Process::resident_bytes() const {
  std::uint64_t mapped_pages = 0;
  std::uint64_t resident_pages = 0;
  std::ifstream(absl::StrCat("/proc/", pid_, "/statm")) >> mapped_pages >> resident_pages;
  return resident_pages * getpagesize();
}

}  // namespace halocache::bench
