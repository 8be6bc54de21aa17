#pragma once

namespace halocache::debug {

#ifdef HALOCACHE_DCHECKS
inline constexpr bool kChecks = true;
#else
inline constexpr bool kChecks = false;
#endif

[[noreturn]] void FailCheck(const char* file, int line, const char* condition);

}  // namespace halocache::debug

// Aborts unless `condition` holds, in the simulator, the fuzzers and the sanitizer builds. Other
// builds compile the condition but never evaluate it.
#define DCHECK(condition)                      \
  (!::halocache::debug::kChecks || (condition) \
       ? void()                                \
       : ::halocache::debug::FailCheck(__FILE__, __LINE__, #condition))
