#include "proto/debug/dcheck.h"

#include <cstdio>
#include <cstdlib>

namespace halocache::debug {

void FailCheck(const char* file, int line, const char* condition) {
  std::fprintf(stderr, "%s:%d: check failed: %s\n", file, line, condition);
  std::abort();
}

}  // namespace halocache::debug
