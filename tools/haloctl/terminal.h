#pragma once

#include <chrono>
#include <cstddef>
#include <string>
#include <vector>

#include "absl/status/status.h"

// What haloctl does only for a person at a terminal.
namespace halocache::ctl {

// Whether `descriptor` is a terminal that understands escape sequences.
bool IsScreen(int descriptor);

// Whether the locale's characters are UTF-8.
bool HasUnicode();

struct ScreenSize {
  std::size_t rows = 24;
  std::size_t columns = 80;
};
// The defaults, unless `descriptor` is a terminal that knows its size.
ScreenSize SizeOfScreen(int descriptor);

// Shows as much of `lines` as fits on standard output's screen, in place of what was there.
void Redraw(const std::vector<std::string>& lines);

// Gives the warning, and asks. Without a terminal to ask on, the answer is no.
absl::Status Confirm(const std::string& warning, const std::string& question);

// One line on standard error that is overwritten, and in the end erased. Only on a screen.
class Progress {
 public:
  explicit Progress(std::string activity);
  ~Progress();

  void Show(const std::string& state) const;

 private:
  std::string activity_;
  std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
  bool visible_;
};

}  // namespace halocache::ctl
