#include "tools/haloctl/terminal.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tools/haloctl/output.h"

namespace halocache::ctl {
namespace {

constexpr char kGoHome[] = "\x1b[H";
constexpr char kEraseLine[] = "\r\x1b[K";
constexpr char kEraseBelow[] = "\x1b[J";
constexpr char kWrapOff[] = "\x1b[?7l";
constexpr char kWrapOn[] = "\x1b[?7h";

std::string Environment(const char* name) {
  const char* const value = std::getenv(name);
  return value != nullptr ? value : "";
}

}  // namespace

bool IsScreen(int descriptor) { return isatty(descriptor) == 1 && Environment("TERM") != "dumb"; }

bool HasUnicode() {
  for (const char* name : {"LC_ALL", "LC_CTYPE", "LANG"}) {
    const std::string locale = absl::AsciiStrToLower(Environment(name));
    if (locale.empty()) continue;
    return absl::StrContains(locale, "utf-8") || absl::StrContains(locale, "utf8");
  }
  return false;
}

ScreenSize SizeOfScreen(int descriptor) {
  winsize size{};
  if (ioctl(descriptor, TIOCGWINSZ, &size) != 0 || size.ws_row == 0 || size.ws_col == 0) return {};
  return {size.ws_row, size.ws_col};
}

void Redraw(const std::vector<std::string>& lines) {
  const std::size_t shown = std::min(lines.size(), SizeOfScreen(STDOUT_FILENO).rows - 1);
  std::string frame = absl::StrCat(kGoHome, kWrapOff);
  for (std::size_t i = 0; i < shown; ++i) absl::StrAppend(&frame, kEraseLine, lines[i], "\n");
  std::cout << frame << kEraseBelow << kWrapOn << std::flush;
}

absl::Status Confirm(const std::string& warning, const std::string& question) {
  if (isatty(STDIN_FILENO) != 1) {
    return absl::FailedPreconditionError(warning + " Pass --yes to go on.");
  }
  std::cerr << Printable(warning) << '\n' << Printable(question) << " [y/N] " << std::flush;
  std::string answer;
  std::getline(std::cin, answer);
  absl::AsciiStrToLower(&answer);
  if (answer == "y" || answer == "yes") return absl::OkStatus();
  return absl::CancelledError("nothing was changed");
}

Progress::Progress(std::string activity)
    : activity_(std::move(activity)), visible_(IsScreen(STDERR_FILENO)) {}

Progress::~Progress() {
  if (visible_) std::cerr << kEraseLine << std::flush;
}

void Progress::Show(const std::string& state) const {
  if (!visible_) return;
  const auto seconds = (std::chrono::steady_clock::now() - began_) / std::chrono::seconds(1);
  std::string line = Printable(absl::StrCat(activity_, " (", seconds, "s): ", state));
  // A line that wrapped could not be overwritten.
  line.resize(std::min(line.size(), SizeOfScreen(STDERR_FILENO).columns - 1));
  std::cerr << kEraseLine + line << std::flush;
}

}  // namespace halocache::ctl
