#include <algorithm>
#include <atomic>
#include <cinttypes>
#include <cstdio>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/numbers.h"
#include "tests/simulation/scale.h"
#include "tests/simulation/storm.h"

namespace halocache::sim {
namespace {

constexpr char kUsage[] =
    "usage: ringsim storms FIRST COUNT   Runs COUNT seeds, from FIRST on, on all cores\n"
    "       ringsim replay SEED          Runs one, and prints what every node did\n"
    "       ringsim scale NODES...       Measures rings of these sizes (6 to 4000)\n";

void OnAllCores(std::uint64_t count, const std::function<void(std::uint64_t)>& task) {
  std::atomic<std::uint64_t> next = 0;
  std::vector<std::jthread> threads(std::max(1U, std::thread::hardware_concurrency()));
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (std::uint64_t index = next++; index < count; index = next++) task(index);
    });
  }
}

int Storms(std::uint64_t first, std::uint64_t count, bool trace) {
  std::uint64_t failures = 0;
  Outcome total;
  std::map<Anomaly, std::uint64_t> anomalies;
  std::mutex mutex;
  OnAllCores(count, [&](std::uint64_t index) {
    const std::uint64_t seed = first + index;
    const Outcome outcome = RunStorm(seed, Sabotage::kNone, trace);
    const std::lock_guard lock(mutex);
    if (outcome.violation) {
      ++failures;
      std::printf("seed %" PRIu64 ": %s\n", seed, outcome.violation->c_str());
      std::fflush(stdout);
    }
    total.epochs += outcome.epochs;
    total.hits += outcome.hits;
    for (const Anomaly anomaly : outcome.anomalies) ++anomalies[anomaly];
    total.time_to_settle = std::max(total.time_to_settle, outcome.time_to_settle);
  });
  std::printf("%" PRIu64 " seeds, %" PRIu64 " failed; %zu epochs, %" PRIu64
              " hits checked; the slowest settled in %.1f s\n",
              count, failures, total.epochs, total.hits, ring::Seconds(total.time_to_settle));
  std::printf("A read went backwards in %" PRIu64 ", and a claim was won twice in %" PRIu64 "\n",
              anomalies[Anomaly::kReadWentBackwards], anomalies[Anomaly::kClaimWonTwice]);
  return failures == 0 ? 0 : 1;
}

int Scales(const std::vector<std::uint64_t>& sizes) {
  std::puts(
      "nodes  member msg/s  voter msg/s  form (s)  join (s)  arcs moved  close over a kill (s)");
  for (const std::uint64_t nodes : sizes) {
    const std::optional<Scale> scale = MeasureScale(nodes);
    if (!scale) {
      std::printf("%5" PRIu64 "  failed\n", nodes);
      return 1;
    }
    std::printf("%5" PRIu64 " %13.1f %12.1f %9.2f %9.2f %11.1f %22.2f\n", nodes,
                scale->ordinary_messages_per_s, scale->voter_messages_per_s,
                ring::Seconds(scale->time_to_form), ring::Seconds(scale->time_to_join),
                scale->arcs_moved, ring::Seconds(scale->time_to_close));
  }
  return 0;
}

int Main(int argc, char** argv) {
  std::string command = argc > 1 ? argv[1] : "";
  std::vector<std::uint64_t> numbers;
  for (int i = 2; i < argc; ++i) {
    if (!absl::SimpleAtoi(argv[i], &numbers.emplace_back())) command.clear();
  }
  const auto is_size = [](std::uint64_t nodes) { return nodes >= 6 && nodes <= 4000; };
  if (command == "storms" && numbers.size() == 2) return Storms(numbers[0], numbers[1], false);
  if (command == "replay" && numbers.size() == 1) return Storms(numbers[0], 1, true);
  if (command == "scale" && !numbers.empty() && std::ranges::all_of(numbers, is_size)) {
    return Scales(numbers);
  }
  std::fputs(kUsage, stderr);
  return 2;
}

}  // namespace
}  // namespace halocache::sim

int main(int argc, char** argv) { return halocache::sim::Main(argc, argv); }
