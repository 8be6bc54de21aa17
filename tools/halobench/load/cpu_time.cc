#include "tools/halobench/load/cpu_time.h"

#include <sys/resource.h>

#include "tools/halobench/wire/stats.h"

namespace halocache::bench {
namespace {

double Seconds(timeval time) { return time.tv_sec + time.tv_usec / 1e6; }

}  // namespace

CpuTime OwnCpuTime() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return {Seconds(usage.ru_utime), Seconds(usage.ru_stime)};
}

std::optional<CpuTime> ServerCpuTime(const std::set<std::string>& addresses, const Access& access) {
  CpuTime sum;
  for (const std::string& address : addresses) {
    const absl::StatusOr<Stats> stats = FetchStats(address, access);
    if (!stats.ok() || !stats->contains("rusage_user") || !stats->contains("rusage_system")) {
      return std::nullopt;
    }
    sum.user_seconds += stats->at("rusage_user");
    sum.system_seconds += stats->at("rusage_system");
  }
  return sum;
}

}  // namespace halocache::bench
