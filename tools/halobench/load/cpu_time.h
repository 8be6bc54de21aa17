#pragma once

#include <optional>
#include <set>
#include <string>

#include "tools/halobench/wire/access.h"

namespace halocache::bench {

struct CpuTime {
  double user_seconds = 0;
  double system_seconds = 0;

  double seconds() const { return user_seconds + system_seconds; }
  CpuTime operator-(const CpuTime& earlier) const {
    return {user_seconds - earlier.user_seconds, system_seconds - earlier.system_seconds};
  }
};

CpuTime OwnCpuTime();

// Sums what the servers' `stats` say. Nothing if one of them does not say, as proxies do not.
std::optional<CpuTime> ServerCpuTime(const std::set<std::string>& addresses, const Access& access);

}  // namespace halocache::bench
