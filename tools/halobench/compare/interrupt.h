#pragma once

#include "absl/status/status.h"

namespace halocache::bench {

// From now on SIGINT, SIGTERM and SIGHUP only leave a mark, so that a run can stop its servers and
// report what it has.
void CatchInterrupts();

// Fails once one of them has come.
absl::Status CheckForInterrupt();

}  // namespace halocache::bench
