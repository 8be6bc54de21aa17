#include "node/config/process.h"

#include <fcntl.h>
#include <grp.h>
#include <malloc.h>
#include <pwd.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdlib>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "spdlog/spdlog.h"

namespace halocache::node {
namespace {

sigset_t StopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGINT, SIGTERM, SIGUSR1}) sigaddset(&signals, signal);
  return signals;
}

// Raises a limit towards `wanted`, past the hard limit if this process may. Returns the new one.
rlim_t Raise(int resource, rlim_t wanted) {
  rlimit limit{};
  getrlimit(resource, &limit);
  if (limit.rlim_cur >= wanted) return limit.rlim_cur;
  const rlimit raised{wanted, std::max(wanted, limit.rlim_max)};
  if (setrlimit(resource, &raised) == 0) return wanted;
  const rlimit most{limit.rlim_max, limit.rlim_max};
  return setrlimit(resource, &most) == 0 ? limit.rlim_max : limit.rlim_cur;
}

}  // namespace

Process::~Process() {
  if (wrote_pid_file_) unlink(options_.pid_file.c_str());
}

absl::Status Process::Prepare(std::size_t descriptors, std::size_t spare_descriptors) {
  if (options_.daemon) {
    if (absl::Status status = Fork(); !status.ok()) return status;
  }
  const sigset_t signals = StopSignals();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGHUP, SIG_IGN);

  // Buffers for large values come and go with each request, and fresh pages cost more than the
  // copy.
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 4 << 20);

  if (const rlim_t limit = Raise(RLIMIT_NOFILE, descriptors + spare_descriptors);
      limit < descriptors) {
    spdlog::warn("-c needs {} open files, and the limit is {}. Raise it with ulimit -n",
                 descriptors, limit);
  }
  if (options_.core_dumps && Raise(RLIMIT_CORE, RLIM_INFINITY) == 0) {
    return absl::FailedPreconditionError("-r: core files are forbidden here (ulimit -Hc)");
  }
  // The limit counts reserved addresses too, so under a finite one later allocations would fail.
  if (options_.lock_memory) {
    const bool unlimited = Raise(RLIMIT_MEMLOCK, RLIM_INFINITY) == RLIM_INFINITY;
    if (!unlimited || mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) != 0) {
      spdlog::warn("-k: going on without locked memory, which needs ulimit -l unlimited");
    }
  }
  return absl::OkStatus();
}

absl::Status Process::Fork() {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) return absl::ErrnoToStatus(errno, "-d: cannot make a pipe");
  const net::FileDescriptor from_child(ends[0]);
  parent_ = net::FileDescriptor(ends[1]);
  const pid_t child = fork();
  if (child < 0) return absl::ErrnoToStatus(errno, "-d: cannot fork");
  if (child > 0) {
    parent_.Close();
    char ready = 0;
    std::_Exit(read(from_child.get(), &ready, 1) == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
  }
  setsid();
  return absl::OkStatus();
}

absl::Status Process::Ready(const std::string& socket_path, bool keep_log) {
  if (absl::Status status = WritePidFile(); !status.ok()) return status;
  if (absl::Status status = BecomeUser(socket_path); !status.ok()) return status;
  if (options_.core_dumps) prctl(PR_SET_DUMPABLE, 1);  // A change of user turns that off.
  if (!parent_) return absl::OkStatus();

  const net::FileDescriptor null(open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fd != STDERR_FILENO || !keep_log) dup2(null.get(), fd);
  }
  if (write(parent_.get(), "", 1) != 1) spdlog::debug("the parent process has gone");
  parent_.Close();
  return absl::OkStatus();
}

absl::Status Process::WritePidFile() {
  if (options_.pid_file.empty()) return absl::OkStatus();
  const std::string text = absl::StrCat(getpid(), "\n");
  const net::FileDescriptor file(
      open(options_.pid_file.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0644));
  if (!file || write(file.get(), text.data(), text.size()) != std::ssize(text)) {
    return absl::ErrnoToStatus(errno, "-P: cannot write " + options_.pid_file);
  }
  wrote_pid_file_ = true;
  return absl::OkStatus();
}

absl::Status Process::BecomeUser(const std::string& socket_path) {
  if (options_.user.empty() || geteuid() != 0) return absl::OkStatus();
  uid_t uid = 0;
  const passwd* account = getpwnam(options_.user.c_str());
  if (account == nullptr) {
    if (!absl::SimpleAtoi(options_.user, &uid)) {
      return absl::NotFoundError(absl::StrCat("-u: there is no user '", options_.user, "'"));
    }
    account = getpwuid(uid);
  }
  if (account != nullptr) uid = account->pw_uid;
  if (uid == 0) return absl::OkStatus();
  const gid_t gid = account != nullptr ? account->pw_gid : uid;
  if ((!socket_path.empty() && lchown(socket_path.c_str(), uid, gid) != 0) ||
      setgroups(0, nullptr) != 0 || setgid(gid) != 0 || setuid(uid) != 0) {
    return absl::ErrnoToStatus(errno, "-u: cannot become " + options_.user);
  }
  return absl::OkStatus();
}

const char* Process::AwaitStop() {
  const sigset_t signals = StopSignals();
  int signal = 0;
  sigwait(&signals, &signal);
  return signal == SIGINT ? "SIGINT" : signal == SIGTERM ? "SIGTERM" : "SIGUSR1";
}

void Process::RequestStop() { kill(getpid(), SIGTERM); }

}  // namespace halocache::node
