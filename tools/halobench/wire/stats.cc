#include "tools/halobench/wire/stats.h"

#include <utility>

#include "absl/strings/numbers.h"
#include "tools/halobench/wire/connection.h"

namespace halocache::bench {
namespace {

struct StatsCollector final : Connection::Listener {
  void OnValue(std::size_t /*request*/, std::string_view key, std::string_view value) override {
    constexpr std::size_t kMaxStats = 10'000;
    double number = 0;
    if (stats.size() < kMaxStats && absl::SimpleAtod({value.data(), value.size()}, &number)) {
      stats[std::string(key)] = number;
    }
  }

  Stats stats;
};

}  // namespace

absl::StatusOr<Stats> FetchStats(const std::string& address, const Access& access) {
  absl::StatusOr<Connection> connection = Connection::Open(address, access);
  if (!connection.ok()) return connection.status();
  connection->Stats();
  StatsCollector collector;
  if (absl::Status status = connection->Exchange(collector); !status.ok()) return status;
  return std::move(collector.stats);
}

}  // namespace halocache::bench
