#include "tools/halobench/cli/progress_line.h"

#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <string>

#include "absl/strings/str_format.h"
#include "tools/halobench/cli/quantity.h"

namespace halocache::bench {
namespace {

constexpr const char* kEraseLine = "\r\x1b[K";
constexpr std::chrono::milliseconds kRedrawInterval{90};
constexpr int kBarWidth = 30;

}  // namespace

ProgressLine::ProgressLine() : on_terminal_(isatty(STDERR_FILENO) != 0) {}

ProgressLine::~ProgressLine() {
  if (on_terminal_) std::cerr << kEraseLine;
}

void ProgressLine::operator()(const Progress& progress) {
  if (!on_terminal_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_drawn_ < kRedrawInterval) return;
  last_drawn_ = now;

  std::string line = kEraseLine + std::string(progress.phase);
  if (progress.fraction) {
    const double fraction = std::clamp(*progress.fraction, 0.0, 1.0);
    const std::string bar(static_cast<std::size_t>(fraction * kBarWidth), '#');
    absl::StrAppendFormat(&line, " [%-*s] %3.0f%%", kBarWidth, bar, 100 * fraction);
  }
  std::cerr << line + "  " + FormatCount(progress.operations) + " operations";
}

}  // namespace halocache::bench
