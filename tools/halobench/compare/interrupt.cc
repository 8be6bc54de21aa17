#include "tools/halobench/compare/interrupt.h"

#include <atomic>
#include <csignal>

namespace halocache::bench {
namespace {

std::atomic<bool> interrupted = false;

}  // namespace

void CatchInterrupts() {
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    const auto earlier = std::signal(number, [](int) { interrupted = true; });
    if (earlier == SIG_IGN) std::signal(number, SIG_IGN);  // As under nohup.
  }
}

absl::Status CheckForInterrupt() {
  return interrupted ? absl::CancelledError("interrupted") : absl::OkStatus();
}

}  // namespace halocache::bench
