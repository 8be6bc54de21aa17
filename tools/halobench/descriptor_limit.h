#pragma once

#include <sys/resource.h>

#include <cstdint>

namespace halocache::bench {

// Raises the limit on open files, whose usual 1024 would cap the connections, and returns it.
inline std::uint64_t RaiseDescriptorLimit() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const rlimit raised{limit.rlim_max, limit.rlim_max};
  return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? limit.rlim_max : limit.rlim_cur;
}

}  // namespace halocache::bench
