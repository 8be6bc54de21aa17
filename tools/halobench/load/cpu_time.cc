#include "tools/halobench/load/cpu_time.h"

#include <sys/resource.h>

#include "absl/strings/numbers.h"
#include "tools/halobench/wire/connection.h"

namespace halocache::bench {
namespace {

struct Usage final : Connection::Listener {
  void OnValue(std::size_t /*request*/, std::string_view key, std::string_view value) override {
    double seconds = 0;
    if (!absl::SimpleAtod({value.data(), value.size()}, &seconds)) return;
    if (key == "rusage_user") user_seconds = seconds;
    if (key == "rusage_system") system_seconds = seconds;
  }

  std::optional<double> user_seconds;
  std::optional<double> system_seconds;
};

double Seconds(timeval time) { return time.tv_sec + time.tv_usec / 1e6; }

}  // namespace

CpuTime OwnCpuTime() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return {Seconds(usage.ru_utime), Seconds(usage.ru_stime)};
}

std::optional<CpuTime> ServerCpuTime(const std::set<std::string>& addresses,
                                     const Protocol& protocol, std::chrono::milliseconds timeout) {
  CpuTime sum;
  for (const std::string& address : addresses) {
    absl::StatusOr<Connection> connection = Connection::Open(address, protocol, timeout);
    if (!connection.ok()) return std::nullopt;
    connection->Stats();
    Usage usage;
    if (!connection->Exchange(usage).ok() || !usage.user_seconds || !usage.system_seconds) {
      return std::nullopt;
    }
    sum.user_seconds += *usage.user_seconds;
    sum.system_seconds += *usage.system_seconds;
  }
  return sum;
}

}  // namespace halocache::bench
