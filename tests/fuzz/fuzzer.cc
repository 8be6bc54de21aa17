// What libFuzzer calls. It leaves flags with two dashes to us: --target=NAME, and --seconds=N.
//
// libFuzzer's own limits are on the wall clock, and so depend on what else the machine is doing.
// These are on CPU time.

#include <csignal>
#include <cstdint>
#include <ctime>
#include <string>

#include "tests/fuzz/require.h"
#include "tests/fuzz/targets.h"

namespace {

constexpr int kSecondsForAnInput = 3;

halocache::fuzz::Target target = nullptr;

class CpuTimer {
 public:
  explicit CpuTimer(int signal) {
    sigevent event{.sigev_signo = signal, .sigev_notify = SIGEV_SIGNAL};
    REQUIRE(timer_create(CLOCK_PROCESS_CPUTIME_ID, &event, &timer_) == 0);
  }

  // 0 stops it.
  void Set(int seconds) {
    const itimerspec after{.it_value = {.tv_sec = seconds}};
    timer_settime(timer_, 0, &after, nullptr);
  }

 private:
  timer_t timer_{};
};

}  // namespace

extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  static CpuTimer run(SIGUSR1);  // On which libFuzzer sums up, and exits.
  for (int i = 1; i < *argc; ++i) {
    const std::string flag = (*argv)[i];
    const std::string value = flag.substr(flag.find('=') + 1);
    if (flag.starts_with("--target=")) target = halocache::fuzz::TargetNamed(value);
    if (flag.starts_with("--seconds=")) run.Set(std::stoi(value));
  }
  if (target == nullptr) {
    std::fputs("fuzzer: pass --target=NAME, with a name that tools/fuzz --help lists\n", stderr);
    std::exit(2);
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static CpuTimer slow(SIGABRT);
  slow.Set(kSecondsForAnInput);
  target(halocache::fuzz::Input({reinterpret_cast<const char*>(data), size}));
  slow.Set(0);
  return 0;
}
