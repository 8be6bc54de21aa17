// Runs a corpus through a target, with no need of libFuzzer. Each line of a corpus is an input,
// with C's escapes, or a comment.

#include <fstream>
#include <iostream>
#include <string>

#include "absl/strings/escaping.h"
#include "tests/fuzz/require.h"
#include "tests/fuzz/targets.h"

int main(int argc, char** argv) {
  const halocache::fuzz::Target target =
      argc == 3 ? halocache::fuzz::TargetNamed(argv[1]) : nullptr;
  if (target == nullptr) {
    std::cerr << "usage: fuzz_replay TARGET CORPUS\n";
    return 2;
  }
  std::ifstream corpus(argv[2]);
  int inputs = 0;
  for (std::string line, bytes; std::getline(corpus, line);) {
    if (line.empty() || line.starts_with('#')) continue;
    std::cerr << line << '\n';  // The last one shown is the one that failed.
    REQUIRE(absl::CUnescape(line, &bytes));
    target(halocache::fuzz::Input(bytes));
    ++inputs;
  }
  REQUIRE(inputs > 0);
}
