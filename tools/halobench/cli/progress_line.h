#pragma once

#include <chrono>

#include "tools/halobench/progress.h"

namespace halocache::bench {

// Shows progress on one line of standard error, if that is a terminal, and erases it at the end.
class ProgressLine {
 public:
  ProgressLine();
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  void operator()(const Progress& progress);

 private:
  bool on_terminal_;
  std::chrono::steady_clock::time_point last_drawn_;
};

}  // namespace halocache::bench
